"""Velocity, the moving median, noise and rhythm, against plain computations and simulated truth."""

import numpy as np
import pytest

from epochnet.series import habits
from epochnet.series.median import median_of
from epochnet.series.rule import Evidence, Rule
from epochnet.series.samples import DAY, Samples
from epochnet.series.velocity import velocity_of

NOW = 1.8e9


def measured(days, truth, sd=0.3, seed=0):
    return Samples.of(NOW + DAY * days, truth + np.random.default_rng(seed).normal(0, sd, len(days)), sd)


@pytest.mark.parametrize("seed", range(5))
def test_each_velocity_is_the_weighted_line_through_the_window_that_it_states(seed):
    random = np.random.default_rng(seed)
    days = np.cumsum(random.choice([0.01, 0.3, 1, 400], 150, p=[0.2, 0.5, 0.28, 0.02]))
    sd = random.uniform(0.5, 1, 150)
    samples = Samples.of(NOW + DAY * days, 1e4 + 0.4 * days + sd * random.normal(size=150), sd)
    found = velocity_of(samples, 7)
    assert len(found) == 149
    for time, window, slope, spread in zip(found.times, found.windows, found.values, found.sd, strict=True):
        own = samples[(samples.times <= time) & (samples.times >= time - window - 1e-3)]
        assert window <= 7 * DAY + 1 or len(own) == 2
        line = (own.times - time) / DAY, own.values
        (expected, offset), covariance = np.polyfit(*line, 1, w=1 / own.sd, cov="unscaled")
        misfit = (((expected * line[0] + offset - line[1]) / own.sd) ** 2).sum() / max(1, len(own) - 2)
        assert slope == pytest.approx(expected, rel=1e-4, abs=1e-5)
        assert spread == pytest.approx(np.sqrt(covariance[0, 0] * max(1, misfit)), rel=1e-3)


@pytest.mark.parametrize(("step", "after"), [(1 / 24, 1.25), (1, 2), (1 / 144, 1)])
def test_a_velocity_follows_a_speed_up_within_days(step, after):
    days = np.arange(0, 30 + after + step / 2, step)
    found = velocity_of(measured(days, 3.3 * np.maximum(days - 30, 0)), 7)
    assert found.values[-1] == pytest.approx(3.3, rel=0.2)
    assert found.windows[-1] < 2 * DAY
    assert np.abs(found.values[found.sound & (found.times < NOW + 30 * DAY)]).max() < 0.4


@pytest.mark.parametrize("step", [1 / 144, 1 / 24, 1 / 6])
def test_a_daily_cycle_and_blunders_are_no_speed_up(step):
    days = np.arange(0, 30, step)
    samples = measured(days, 3 * np.sin(2 * np.pi * days) + 50 * (np.arange(len(days)) % 47 == 9))
    found = velocity_of(samples, 7)
    assert found.windows[found.times > NOW + 8 * DAY].min() > 6.5 * DAY


def test_a_velocity_is_weak_until_its_window_is_half_full_and_plan_and_height_have_their_own():
    days = np.arange(12.0)
    vectors = np.outer(days, [1, 0, -2.0])
    vectors[::2, 2], vectors[1::2, :2] = np.nan, np.nan
    found = velocity_of(Samples.of(NOW + DAY * days, vectors, 0.3), 7)
    assert found.sound.tolist() == [False] * 2 + [True] * 8
    assert found.vectors[-2:] == pytest.approx(np.array([[1, 0, np.nan], [np.nan, np.nan, -2]]), nan_ok=True)


def test_the_median_of_a_day_takes_out_its_cycle_and_keeps_a_step():
    days = np.arange(0, 6, 1 / 24)
    samples = measured(days, 4 * np.sin(2 * np.pi * days) + 5 * (days >= 3))
    found = median_of(samples, 24)
    assert found.values == pytest.approx(
        [np.median(samples.values[row - 23 : row + 1]) for row in range(24, 144)]
    )
    assert np.abs(found.values[:48]).max() < 0.6
    assert found.values[-48:] == pytest.approx([5] * 48, abs=0.6)
    assert median_of(samples, 24, found.times[-3]).values.tolist() == found.values[-3:].tolist()


def test_noise_is_learnt_whatever_the_stated_sd_and_despite_a_creep_a_step_and_a_blunder():
    truth = 3.0 * np.arange(30) + 40 * (np.arange(30) > 12) + 90 * (np.arange(30) == 20)
    series = [
        Samples.of(np.arange(30), truth + np.random.default_rng(n).normal(0, 1, 30), 0.1) for n in range(200)
    ]
    assert np.median([habits.noise_of(one) for one in series]) == pytest.approx(np.sqrt(2), rel=0.15)
    assert habits.noise_of(series[0][:5]) == pytest.approx(0.1 * np.sqrt(2))


def test_the_rhythm_of_two_stations_a_minute_apart_is_their_hour():
    assert habits.rhythm_of(np.cumsum([60.0, 3_540] * 10)) == 3_540
    assert habits.rhythm_of(np.array([0, 1e9, 1e9 + 60, 1e9 + 120])) == 60  # the first has a wrong date
    assert habits.rhythm_of(np.array([5.0, 5.0])) is None


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sd", [0.1, 0.3, 0.5])
def test_the_alarm_of_a_steady_velocity_stays_as_its_onset_moves_through_the_window(sd, seed):
    days = np.arange(0, 22, 1 / 24)
    found = velocity_of(measured(days, 1.2 * np.maximum(days - 10, 0), sd, seed), 7)
    changes = [step.change for step in Evidence(found, Rule(alarm=1)).follow(None, 100)]
    assert [one for one in changes if one != "peaked"] == ["raised"]


def test_a_median_waits_for_a_whole_window_after_a_break_and_not_between_daily_pairs():
    hours = np.r_[0:72, 123:160]
    found = median_of(measured(hours / 24, 8 * np.sin(2 * np.pi * hours / 24)), 24)
    assert np.abs(found.values).max() < 2.5
    assert found.times[-1] == NOW + 159 * 3_600
    pairs = (np.arange(10)[:, None] + [0, 0.001]).ravel() * 1.01
    assert len(median_of(measured(pairs, 0), 24)) >= 16
