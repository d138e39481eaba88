"""The commands of `epochnet client` for epochs, events, webhooks and reports."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from epochnet.cli.connection import client, connect, print_json
from epochnet.cli.watching import AS_OF, SINCE, UNTIL, print_csv
from epochnet.model.errors import InputError

_HTML = click.option("--html", "path", metavar="PATH|-", default="-", help="Where to write it; - is stdout.")


@client.command()
@click.argument("network")
@SINCE
@UNTIL
@AS_OF
@click.option("--status", type=click.Choice(["sound", "weak", "failed"]))
@click.option("--versions", is_flag=True, help="Also the versions that were withdrawn.")
def epochs(network: str, **filters: Any) -> None:
    """Print each epoch with its status, its cause and its datum points, as CSV."""
    print_csv(connect().epochs(network, **filters))


@client.command()
@click.argument("network")
@click.option("--point")
@click.option("--withdrawn", is_flag=True, help="List those that were withdrawn.")
def events(network: str, **filters: Any) -> None:
    """Print a monitored network's events as CSV."""
    print_csv(connect().events(network, **filters))


@client.command("create-event")
@click.argument("network")
@click.argument("kind", type=click.Choice(["prism_replaced", "new_reference", "note"]))
@click.option("--at", help="When it happened. For a note, by default now.")
@click.option("--point")
@click.option("--campaign", help="For new_reference: what later epochs are compared with.")
@click.option(
    "--offset", type=float, nargs=3, metavar="X Y Z", help="For prism_replaced: new less old, in metres."
)
@click.option("--note", default="")
def create_event(network: str, kind: str, **fields: Any) -> None:
    """Put a replaced prism, a new reference epoch or a note on record."""
    click.echo(f"Recorded event {connect().create_event(network, kind, **fields)['id']}.")


@client.command("withdraw-event")
@click.argument("network")
@click.argument("event", type=int)
def withdraw_event(network: str, event: int) -> None:
    """Undo an event. It stays on record."""
    connect().withdraw_event(network, event)
    click.echo(f"Withdrew event {event}.")


@client.command()
@click.argument("network")
@click.option("--archived", is_flag=True, help="List those that were archived.")
def webhooks(network: str, archived: bool) -> None:
    """Print a network's webhooks as CSV."""
    print_csv(connect().webhooks(network, archived=archived))


@client.command("create-webhook")
@click.argument("network")
@click.argument("url")
@click.option(
    "--event", "wanted", multiple=True, help="Repeat it for more. By default all but epoch.processed."
)
def create_webhook(network: str, url: str, wanted: Sequence[str]) -> None:
    """Subscribe a URL to events, and print the webhook with its secret, which is not shown again."""
    print_json(connect().create_webhook(network, url, wanted or None))


@client.command("archive-webhook")
@click.argument("network")
@click.argument("webhook", type=int)
def archive_webhook(network: str, webhook: int) -> None:
    """Send nothing more to a webhook."""
    connect().archive_webhook(network, webhook)
    click.echo(f"Archived webhook {webhook}.")


@client.command()
@click.argument("network")
@click.argument("webhook", type=int)
@click.option("--status", type=click.Choice(["pending", "delivered", "failed"]))
def deliveries(network: str, webhook: int, status: str | None) -> None:
    """Print what was sent to a webhook, and what waits, as CSV."""
    print_csv(connect().deliveries(network, webhook, status=status))


@client.command()
@click.argument("network")
@SINCE
@UNTIL
@_HTML
def report(network: str, since: str | None, until: str | None, path: str) -> None:
    """Write the HTML report on a monitored network's period."""
    _write(connect().report(network, since, until), path)


@client.command("result-report")
@click.argument("result_id", type=int, metavar="RESULT")
@_HTML
def result_report(result_id: int, path: str) -> None:
    """Write the HTML report on a stored result."""
    _write(connect().result_report(result_id), path)


def _write(document: bytes, path: str) -> None:
    if path == "-":
        click.echo(document, nl=False)
        return
    try:
        Path(path).write_bytes(document)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None
