"""Sends the outbox of e-mail."""

import logging
import smtplib
import ssl
from contextlib import suppress
from datetime import UTC
from email.message import EmailMessage
from email.utils import format_datetime
from urllib.parse import unquote, urlsplit

from epochnet.settings import Settings
from epochnet.store.database import Database
from epochnet.store.monitoring import mails
from epochnet.store.monitoring.records import Mail

log = logging.getLogger(__name__)

_LONGEST_PAUSE_SECONDS = 6 * 3600
_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_STEPS = 10  # of a conversation with the server, each of which has the time limit


def send_due(database: Database, settings: Settings) -> None:
    """Any number of schedulers may do so at once."""
    while True:
        with database.reading() as connection:
            if not (mail := mails.first_due(connection)):
                return
        with database.writing() as connection:
            if not mails.claim(connection, mail, _STEPS * settings.webhook_seconds):
                continue
        error, is_last = _send(mail, settings), mail.attempts + 1 >= settings.webhook_attempts
        with database.writing() as connection:
            pause = min(2 * 3**mail.attempts, _LONGEST_PAUSE_SECONDS)
            mails.settle(connection, mail, error, None if is_last else pause)
        if error:
            log.warning(
                "mail failed", extra={"mail_id": mail.id, "attempt": mail.attempts + 1, "error": error}
            )


def _send(mail: Mail, settings: Settings) -> str | None:
    """What went wrong, if anything."""
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = settings.smtp_from, mail.recipient, mail.subject
    message["Date"] = format_datetime(mail.created_at.astimezone(UTC))
    message["Message-ID"], message["Auto-Submitted"] = f"<{mail.message_id}@epochnet>", "auto-generated"
    message.set_content(mail.body, cte="quoted-printable")
    try:
        url = urlsplit(settings.smtp_url or "")
        if url.scheme not in _PORTS or not url.hostname:
            return (
                "EPOCHNET_SMTP_URL should read smtp://, smtp+starttls:// or "
                "smtps://[USER:PASSWORD@]HOST[:PORT]."
            )
        address, seconds = (url.hostname, url.port or _PORTS[url.scheme]), settings.webhook_seconds
        server = (
            smtplib.SMTP_SSL(*address, timeout=seconds, context=ssl.create_default_context())
            if url.scheme == "smtps"
            else smtplib.SMTP(*address, timeout=seconds)
        )
        try:
            if url.scheme == "smtp+starttls":
                server.starttls(context=ssl.create_default_context())
            if url.username:
                server.login(unquote(url.username), unquote(url.password or ""))
            server.send_message(message)
            with suppress(OSError):  # it is delivered, and must not be sent again
                server.quit()
        finally:
            server.close()
    except (OSError, ValueError) as error:
        return f"The mail server did not take it: {type(error).__name__}: {error!s:.200}"
    return None
