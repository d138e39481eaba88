"""The last line of a cycle that was cut from a log. It keeps what only the lines around the cycle told.

That is the year of a clock without one, and the pass of an hour that the clocks show twice.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

_TIME = rb"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?Z)"
_LINE = re.compile(rb"(?<=[\r\n])# observed: " + _TIME + rb"/" + _TIME + rb"\s*\Z")


@dataclass(frozen=True)
class Span:
    """When a file's readings start and, if that is known, end."""

    first: datetime
    last: datetime | None = None


def with_span(content: bytes, first: datetime, last: datetime) -> bytes:
    times = (time.astimezone(UTC).isoformat(timespec="milliseconds") for time in (first, last))
    line = f"# observed: {'/'.join(times)}\n".replace("+00:00", "Z").encode()
    return content + b"\n" * (not content.endswith((b"\n", b"\r"))) + line


def split_span(content: bytes) -> tuple[bytes, Span | None]:
    """The content without that line, and what the line says."""
    if not (found := _LINE.search(content, max(0, len(content) - 100))):
        return content, None
    try:
        return content[: found.start()], Span(*(datetime.fromisoformat(it.decode()) for it in found.groups()))
    except ValueError:
        return content, None
