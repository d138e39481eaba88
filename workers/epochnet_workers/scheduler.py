"""Everything that is done by the clock. It needs no worker, so a long job cannot hold it up."""

import logging
import threading
from collections.abc import Callable

from epochnet.jobs.broker import Broker, BrokerError, celery_app
from epochnet.jobs.delivery import Courier
from epochnet.jobs.sweep import Sweeper
from epochnet.monitoring import clock
from epochnet.monitoring.notify import mail
from epochnet.store import changes, presence
from epochnet.store.database import PASSING_FAULTS, Database, cause_of
from epochnet.store.monitoring import retention
from epochnet_workers.startup import leave, started

log = logging.getLogger(__name__)


def _repeat(name: str, seconds: float, duty: Callable[[], None], stop: threading.Event) -> None:
    """A fault that lasts is logged when it begins and when it ends."""
    failing = None
    while not stop.is_set():
        try:
            duty()
        except Exception as error:
            if failing is not type(error):
                unexpected = not isinstance(error, (BrokerError, *PASSING_FAULTS))
                log.warning("cannot %s", name, extra={"cause": cause_of(error)}, exc_info=unexpected)
            failing = type(error)
        else:
            if failing:
                log.info("can %s again", name)
            failing = None
        stop.wait(seconds)


def _keep_house(database: Database) -> None:
    with database.writing() as connection:
        presence.beat(connection, "scheduler")
        presence.forget_the_dead(connection)
        changes.forget_old_keys(connection)


def main() -> None:
    with started("scheduler") as (settings, database, stop):
        sweeper = Sweeper(database, Broker(celery_app(settings, database)), settings)
        duties = (
            ("expire leases", 1, sweeper.expire_leases),
            ("wake workers", 1, sweeper.wake_workers),
            ("send webhooks", 0.5, Courier(database, settings).dispatch),
            ("monitor", 0.2, clock.Clock(database, settings).tick),
            ("watch for missing data", 2, lambda: clock.watch_for_silence(database)),
            ("send mail", 1, lambda: mail.send_due(database, settings)),
            ("prune", 3_600, lambda: retention.prune(database)),
            ("keep house", presence.BEAT_SECONDS, lambda: _keep_house(database)),
        )
        for duty in duties:
            threading.Thread(target=_repeat, args=(*duty, stop), name=duty[0], daemon=True).start()
        log.info("started")
        stop.wait()
        leave(database)


if __name__ == "__main__":
    main()
