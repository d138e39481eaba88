"""The demo's second part: two years of a simulated dam, through inbox, scheduler and queue."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import click
import numpy as np

from epochnet.client import Client
from epochnet.model.errors import EpochnetError
from epochnet.monitoring.inbox.files import folder_of
from epochnet.monitoring.simulation import Dam, Shifts
from epochnet.settings import Settings

NETWORK = "simulated-dam"
BLOCK = ("T9", "T10")

_DAM = Dam(prisms=12)
_EPOCHS, _DAYS_APART = 53, 14
_CREEP_STARTS = 530  # days
_LONGEST_SECONDS = 240


def shifts_on(day: float) -> Shifts:
    """The arch leans downstream in winter, most at the middle of its crest. One block creeps ever faster."""
    season, creep = np.sin(2 * np.pi * day / 365.25), (max(0.0, day - _CREEP_STARTS) / 200) ** 2
    shifts = {}
    for name, (east, _, height) in _DAM.places.items():
        if name.startswith("T"):
            lean = 0.003 * np.cos((east - 5_000) / 80) * (height - 460) / 40
            shifts[name] = season * np.array([0, lean, 0]) + (name in BLOCK) * creep * np.array(
                [0.003, 0.016, -0.004]
            )
    return shifts


def monitor_the_dam(client: Client, settings: Settings, while_waiting: Callable[[], None]) -> None:
    about = "Simulated data: an arch dam with seasonal motion, blunders, missing prisms and a creeping block."
    client.create_network(NETWORK, description=about)
    (inbox := folder_of(settings, NETWORK)).mkdir(parents=True)
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(
        days=(_EPOCHS - 1) * _DAYS_APART
    )
    for number in range(_EPOCHS):
        day, untidy = number * _DAYS_APART, number > 0
        epoch = _DAM.epoch(number, shifts_on(day), gaps=0.05 * untidy, blunders=0.005 * untidy)
        (inbox / f"{start + timedelta(days=day):%Y-%m-%dT%H%MZ}.gkf").write_bytes(epoch)
    click.echo(
        f"\nNow a simulated dam: {_EPOCHS} epochs of two years lie in its inbox, with seasonal motion, "
        f"blunders\nand missing prisms. The block of {' and '.join(BLOCK)} creeps. The scheduler takes them "
        f"from there."
    )
    client.monitor(
        NETWORK,
        every_seconds=60,
        settle_seconds=0,
        warning_displacement=0.007,
        alarm_displacement=0.012,
        velocity_days=90,
    )

    deadline = time.monotonic() + _LONGEST_SECONDS
    while not (state := client.state(NETWORK))["last_epoch"] or state["waiting_epochs"]:
        if time.monotonic() > deadline:
            raise EpochnetError("The simulated dam was not processed in time. The log above should say why.")
        while_waiting()
        time.sleep(0.3)
    path = f"/v1/networks/{NETWORK}"
    statuses = [epoch["status"] for epoch in client.items(f"{path}/epochs")]
    click.echo(
        f"Adjusted and compared {len(statuses)} epochs, of which {statuses.count('sound')} are sound.\n"
    )
    for alarm in client.items(f"{path}/alarms", state="open"):
        click.echo(f"{alarm['level'].upper()} (simulated): {alarm['message']}")
