"""A simulated robotic station beside a track, and its positions worked out the plain way."""

from datetime import timedelta

import numpy as np

from tests.monitoring.site import START

HEADER = "time,station,target,Hz [deg],V [deg],slope distance [m]\n"
REFERENCES = {
    f"R{n}": np.array([east, 3 + 0.3 * (n % 2), -1])
    for n, east in enumerate([-80, -61, -42, -25, 9, 24, 43, 61, 78])
}
TARGETS = {f"T{n}": np.array([east, -3, -1.0]) for n, east in enumerate([-70, -35, 15, 48, 70])}
PLACES = REFERENCES | TARGETS
POINTS = "id,east,north,height,role\nS,0,0,0,free\n" + "".join(
    f"{name},{x},{y},{z},fixed\n" for name, (x, y, z) in REFERENCES.items()
)


def cycles(
    count, seed=0, shifts=lambda hour: {}, *, seconds=1.0, millimetres=0.3, mount=0.0, thermal=0.0, gaps=0.0
):
    """For each hour, the polar readings of each prism. The pillar turns with the day, and the rail grows."""
    random, found = np.random.default_rng(seed), []
    for hour in range(count):
        warmth, readings = thermal * np.sin(2 * np.pi * hour / 24), {}
        for name, place in PLACES.items():
            stretched = place * [1 + 40e-6 * warmth * (name in REFERENCES), 1, 1]
            east, north, up = stretched + shifts(hour).get(name, 0) + random.normal(0, mount, 3)
            angles = np.degrees(np.arctan2([east, np.hypot(east, north)], [north, up]))
            hz, v = angles + (random.normal(0, seconds, 2) + np.array([10 * warmth, 0])) / 3600
            if random.random() >= gaps * (hour > 0):
                readings[name] = (
                    hz % 360,
                    v,
                    np.linalg.norm([east, north, up]) + random.normal(0, millimetres / 1e3),
                )
        found.append(readings)
    return found


def log_of(found):
    lines = (
        f"{START + timedelta(hours=hour, seconds=15 * n):%Y-%m-%dT%H:%M:%SZ},"
        f"S,{name},{hz:.6f},{v:.6f},{length:.5f}\n"
        for hour, readings in enumerate(found)
        for n, (name, (hz, v, length)) in enumerate(readings.items())
    )
    return HEADER + "".join(lines)


def run(site, found, points=POINTS, **settings):
    site.api.call("PATCH", "networks/dam", 200, json={"read_options": {"new_points": True}})
    site.api.call("PUT", "networks/dam/points", 200, files={"files": points})
    site.monitor(**settings)
    (site.inbox / "log.csv").write_text(log_of(found))
    site.run()


def plain_series(found):
    """Polar points, laid on the first cycle's reference points by a plain turn and shift."""

    def polar(hz, v, length):
        hz, v = np.radians([hz, v])
        return length * np.sin(v) * complex(np.sin(hz), np.cos(hz)), length * np.cos(v)

    first, series = {name: polar(*one) for name, one in found[0].items()}, {name: [] for name in PLACES}
    for readings in found:
        own = {name: polar(*one) for name, one in readings.items()}
        source, goal = (np.array([one[name] for name in own if name in REFERENCES]) for one in (own, first))
        centre, aim = source.mean(axis=0), goal.mean(axis=0)
        turn = np.exp(1j * np.angle(np.vdot(source[:, 0] - centre[0], goal[:, 0] - aim[0])))
        for name, (plan, height) in own.items():
            plan = (plan - centre[0]) * turn + aim[0] - first[name][0]
            series[name].append((plan.real, plan.imag, (height - centre[1] + aim[1]).real - first[name][1]))
    return {name: np.array(values) for name, values in series.items()}


def noise_of(series):
    """From epoch to epoch, in each axis."""
    return np.diff(series, axis=0).std(axis=0) / np.sqrt(2)
