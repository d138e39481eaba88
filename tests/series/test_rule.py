"""The rule on series of millimetres. `tests/monitoring/test_rules.py` has it in the whole service."""

import re
from dataclasses import replace

import numpy as np
import pytest

from epochnet.series.rule import Evidence, Rule
from epochnet.series.samples import Samples
from tests.manual.transcripts import ROOT

N = np.nan
LEVELLED = (N, N, 0)


def samples_of(values, sd=0.5, direction=None, doubtful=0, **quality):
    """A number is a displacement to the north."""
    vectors = np.array([(0, one, 0) if np.isscalar(one) else one for one in values], dtype=float)
    samples = Samples.of(np.arange(len(values)), vectors, sd, **quality)
    samples = replace(samples, doubtful=np.arange(len(values)) >= len(values) - doubtful)
    return samples if direction is None else replace(samples, direction=np.array(direction))


def steps_of(values, warning=5, alarm=10, in_a_row=1, **more):
    return list(Evidence(samples_of(values, **more), Rule(warning, alarm, in_a_row)).follow(None, 0))


def levels(values, **more):
    """The level after each sample, as a letter."""
    letters = ["-"] * len(values)
    for step in (one for one in steps_of(values, **more) if one.change != "peaked"):
        letters[step.row :] = (step.after.level[0] if step.after else "-") * (len(values) - step.row)
    return "".join(letters)


@pytest.mark.parametrize(
    ("values", "more", "expected"),
    [
        ([0, 6, 11, 9.5, 10.2, 8.5, 7, 4.5, 2], {"checked": True}, "-waaaaww-"),
        ([0, 50, 500], {"warning": None, "alarm": None, "checked": True}, "---"),
        ([11, 11, 11], {"sd": 1000}, "--a"),  # whatever the sd
        ([11, 11, 11], {"sd": N}, "--a"),
        ([11, 12, 30], {"sd": 4, "checked": True}, "--a"),
        ([6, 12, 18, 24], {}, "--wa"),
        ([20, 0, 20, -20, 0, 20, 20, 0, 20, 0, 0, 0], {}, "------aaaaa-"),  # two that agree
        ([20, -20, 11, -11, 12, -12], {"warning": None}, "------"),  # their mean is not past it
        ([11, 0, 11, 11, 11], {"in_a_row": 3, "checked": True}, "----a"),
        ([11, 11], {"in_a_row": 2, "checked": True}, "-a"),
        ([11] * 5, {"in_a_row": 5, "checked": True}, "----a"),
        ([20, 20, 0, 0, 0], {}, "-aaa-"),
        ([20, 0.2, 0.2, 0.2], {"checked": True, "sd": 2}, "aaa-"),  # never "a warning of 0.2 mm"
        ([11, 0, 11, 0, 11], {"sd": 9, "sound": [1, 0, 1, 0, 1]}, "----a"),  # weak ones break no run
        ([11, 11, 11, 11], {"sd": 9, "sound": False}, "----"),
        ([11, 21, 31, 0, 0, 0, 0], {"sound": False}, "--aaaaa"),  # they raise, and never clear
        ([0, 0, 0, 20, 20, 0, 0, 0], {"sound": [1, 1, 1, 0, 0, 1, 1, 1]}, "----aaa-"),
        ([30, *[LEVELLED] * 5], {"checked": True}, "aaaaaa"),
        ([0, 30, LEVELLED, LEVELLED, LEVELLED], {}, "-----"),  # a levelling repeats no blunder in plan
        ([11, LEVELLED, 21, LEVELLED, 31], {}, "----a"),
        ([30, 30, 0, LEVELLED, LEVELLED, 0, 0], {"checked": [0, 0, 0, 1, 1, 0, 0]}, "-aaaaa-"),
        ([(N, N, -11), (0, 0, N), (0, 0, N), (0, 0, N), LEVELLED], {"checked": True}, "aaaa-"),
        ([(0, 4, N), (N, N, 4)] * 3, {"sd": 9}, "-----w"),
        ([(20, -20, 0), (8, 8, 0)], {"checked": True, "direction": (0.5**0.5, 0.5**0.5, 0)}, "-a"),
        ([20, 0, 0, 0], {"checked": True, "doubtful": 3}, "aaaa"),
        ([0, 20], {"checked": True, "doubtful": 1}, "-a"),
    ],
)
def test_the_level_after_each_sample(values, more, expected):
    assert levels(values, **more) == expected


def test_a_creep_is_announced_at_each_doubling_and_a_blunder_neither_doubles_nor_hides_one():
    def announced(values):
        return [step.value for step in steps_of(values, warning=None) if step.change in ("raised", "doubled")]

    assert announced(range(10, 170, 10)) == [30, 60, 120]
    assert announced([11, 14, 500, 12, 12, 400, 12, 29, 32, 35]) == [500, 35]


def test_the_peak_includes_the_samples_that_led_to_the_alarm():
    steps = steps_of([0, 90, 0, 12, 16, 13, 14, 0, 0, 0])
    assert [(step.change, step.row) for step in steps] == [("raised", 5), ("peaked", 4), ("cleared", 9)]


@pytest.mark.parametrize("seed", range(20))
def test_judging_each_sample_as_it_comes_gives_what_judging_all_at_once_does(seed):
    random = np.random.default_rng(seed)
    vectors = random.normal(0, 2, (80, 3)) + np.repeat(random.choice([0, 0, 3, 9], (10, 1)), 8, axis=0)
    vectors[random.random(80) < 0.2, :2] = N
    samples = Samples.of(
        np.arange(80), vectors, 1.0, sound=random.random(80) < 0.9, checked=random.random(80) < 0.3
    )
    rule, standing, one_by_one = Rule(5, 10, 1 + seed % 4), None, []
    for row in range(80):
        for step in Evidence(samples[: row + 1], rule).follow(standing, row):
            one_by_one.append(step)
            standing = step.after
    assert one_by_one == list(Evidence(samples, rule).follow(None, 0)) != []


def test_the_example_of_the_manual():
    page = (ROOT / "docs/monitoring.md").read_text("utf-8")
    values, expected = (
        re.search(rf"^\| {name} \|(.*)\|$", page, re.M)[1].split("|") for name in ("mm", "Open")
    )
    assert levels(list(map(float, values)), warning=3, alarm=5, sd=1.5) == "".join(
        one.strip()[:1] or "-" for one in expected
    )
