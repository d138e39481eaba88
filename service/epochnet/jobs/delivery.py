"""Sends the outbox's events, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor

import httpx

from epochnet import __version__
from epochnet.model.errors import InputError
from epochnet.settings import Settings
from epochnet.store import webhooks
from epochnet.store.database import PASSING_FAULTS, Database
from epochnet.store.records import Delivery

log = logging.getLogger(__name__)

_SENDERS = 8
_LONGEST_PAUSE_SECONDS = 6 * 3600


def signature(secret: str, event_id: str, timestamp: str, body: str) -> str:
    key = base64.b64decode(secret.removeprefix(webhooks.SECRET_PREFIX))
    return (
        "v1,"
        + base64.b64encode(hmac.digest(key, f"{event_id}.{timestamp}.{body}".encode(), "sha256")).decode()
    )


class Courier:
    """Each webhook has one delivery under way at most, so a slow receiver holds up only itself."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._pool = ThreadPoolExecutor(_SENDERS, "courier")
        self._sending: dict[int, Future[None]] = {}
        self._trust = httpx.create_ssl_context()

    def dispatch(self) -> None:
        """Start on what is due, and return at once."""
        for webhook_id, task in list(self._sending.items()):
            if task.done():
                del self._sending[webhook_id]
                task.result()
        with self._database.reading() as connection:
            due = webhooks.with_deliveries_due(connection)
        for webhook_id in [one for one in due if one not in self._sending][: _SENDERS - len(self._sending)]:
            self._sending[webhook_id] = self._pool.submit(self._deliver_due, webhook_id)

    def close(self, *, wait: bool = False) -> None:
        self._pool.shutdown(wait=wait)

    def _deliver_due(self, webhook_id: int) -> None:
        """Stops at the first failure, and after a moment in any case, to give other webhooks their turn."""
        deadline = time.monotonic() + 5
        try:
            while time.monotonic() < deadline and self._deliver_one(webhook_id):
                pass
        except PASSING_FAULTS:
            log.warning("the database failed during a delivery, which will be repeated")

    def _deliver_one(self, webhook_id: int) -> bool:
        with self._database.writing() as connection:
            delivery = webhooks.claim_delivery(connection, webhook_id, self._settings.webhook_seconds + 10)
            if delivery is None:
                return False
            try:
                webhooks.check_allowed(connection, delivery.url)
                if delivery.archived_at:
                    raise InputError("The webhook was archived.")
                if delivery.attempts > self._settings.webhook_attempts:
                    raise InputError("The scheduler stopped during the last attempt.")
            except InputError as refusal:
                webhooks.settle_delivery(connection, delivery, str(refusal), None)
                return True
        error = asyncio.run(self._post(delivery))
        pause = min(2 * 3 ** (delivery.attempts - 1), _LONGEST_PAUSE_SECONDS)
        with self._database.writing() as connection:
            last = delivery.attempts >= self._settings.webhook_attempts
            webhooks.settle_delivery(connection, delivery, error, None if last else pause)
        if error:
            facts = {"webhook_id": webhook_id, "event_id": delivery.event_id, "attempt": delivery.attempts}
            log.warning("delivery failed", extra=facts | {"error": error})
        return error is None

    async def _post(self, delivery: Delivery) -> str | None:
        """What went wrong, if anything. The time limit covers the whole call; no body is read."""
        timestamp = str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "user-agent": f"epochnet/{__version__}",
            "webhook-id": delivery.event_id,
            "webhook-timestamp": timestamp,
            "webhook-signature": signature(delivery.secret, delivery.event_id, timestamp, delivery.body),
        }
        try:
            async with (
                asyncio.timeout(self._settings.webhook_seconds),
                httpx.AsyncClient(
                    verify=self._trust, trust_env=False, timeout=None, follow_redirects=False
                ) as client,
                client.stream("POST", delivery.url, content=delivery.body, headers=headers) as answer,
            ):
                status = answer.status_code
        except TimeoutError:
            return f"The receiver did not answer within {self._settings.webhook_seconds:g} s."
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            return f"The receiver could not be reached ({type(error).__name__})."
        if 300 <= status < 400:
            return f"The receiver answered {status}. Redirects are not followed: register the final URL."
        return None if 200 <= status < 300 else f"The receiver answered {status}."
