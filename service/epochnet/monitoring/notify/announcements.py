"""Puts a change of an alarm into the outboxes, in the transaction that makes it."""

import shlex

from sqlalchemy import Connection

from epochnet.store import webhooks
from epochnet.store.monitoring import mails
from epochnet.store.monitoring.records import Alarm, LogEntry
from epochnet.store.records import Network

_PRIVATE = ("network_id", "measures", "baseline", "announced")


def announce(connection: Connection, network: Network, alarm: Alarm, entry: LogEntry) -> None:
    facts = {name: value for name, value in alarm._asdict().items() if name not in _PRIVATE}
    webhooks.announce(
        connection, network.id, f"alarm.{entry.change}", lambda: {"network": network.name, **facts}
    )
    what = alarm.point or alarm.channel or alarm.kind.replace("_", " ")
    subject = " ".join(f"{network.name}: {alarm.level} {entry.change}, {what}".split())
    for recipient in dict.fromkeys((network.monitoring or {}).get("emails", ())):
        mails.add(connection, network.id, recipient, subject, _body(network, alarm, entry))


def _body(network: Network, alarm: Alarm, entry: LogEntry) -> str:
    lines = [entry.message, ""]
    if entry.change == "cleared":
        lines += [f"It was: {alarm.message}", ""]
    if entry.change == "acknowledged":
        lines.append(f"Acknowledged by {entry.created_by}. {entry.note or ''}".strip())
    lines.append(f'This is alarm {alarm.id} of network "{network.name}".')
    if entry.change == "raised":
        command = f"epochnet client acknowledge {shlex.quote(network.name)} {alarm.id}"
        lines.append(f"Acknowledge it on its page, or with: {command} --times-raised {alarm.times_raised}")
    return "\n".join(lines)
