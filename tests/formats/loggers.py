"""Made-up files of loggers, written from the descriptions of their formats."""

from datetime import datetime, timedelta

WEEK_ZERO = datetime(1980, 1, 6)
TARGETS = {"R1": (0, 98, 400), "R2": (110, 101, 300), "R3": (250, 100, 350), "T1": (60, 95, 500)}
POS_HEADER = """% program   : RTKPOST ver.2.4.2
% ref pos   : {base}
%
%  GPST   {columns}   Q  ns   sd(m)   sd(m)   sd(m)  sd(m)  sd(m)  sd(m) age(s)  ratio
"""


def gka_station(name="S", height=0.4):
    return f"#GNV11\r\n38530001,{name},0,0,0,{height:.8f},1,,,,0.0,278.77885605,80.65533842,1,100\r\n"


def gka_sight(target, when, hz, v, metres, face=1, weather="860.0,10.00", heights=(0, 0), constant=0, flag=0):
    week, second = divmod((when - WEEK_ZERO).total_seconds(), 604_800)
    if face == 2 and metres:
        hz, v = (hz + 200) % 400, 400 - v
    return (
        f"1,{target},{week:.0f},{second // 86_400:.0f},{second:.2f},1,{face},{metres:.5f},"
        f"0.001,{heights[0]:.3f},"
        f"{hz:.4f},0.0003,{v:.4f},0.0003,{heights[1]:.3f},{constant:.3f},0.142,0.0,1,,,,0.01,0.01,{flag},"
        f"{weather},,4,,,0\r\n"
    )


def gka_cycle(start, farther=0.0, failed=(), station="S"):
    """Its lines. Every target is sighted on both faces, 20 s apart, and T1 is `farther` metres away."""
    lines = gka_station(station).splitlines(keepends=True)
    for target, (hz, v, metres) in TARGETS.items():
        for face in (1, 2):
            when = start + timedelta(seconds=20 * (len(lines) - 2))
            if target in failed:
                lines.append(gka_sight(target, when, 0, 0, 0, face, "1013.2,20.00"))
            else:
                lines.append(gka_sight(target, when, hz, v, metres + farther * (target == "T1"), face))
    return [*lines, "#END11\r\n"]


def gsi_cycle(start, millimetres=0):
    """A backsight B and a target T, with word 19 and no year."""
    return "".join(
        f"110001+0000000{target} 21.324+{hz:03}00000 22.324+09000000 31..00+{distance:08} "
        f"19....+{start:%m%d%H%M} \r\n"
        for target, hz, distance in (("B", 0, 100_000), ("T", 90, 500_000 + millimetres))
    )
