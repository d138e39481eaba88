"""Trends, on series whose truth is known."""

import numpy as np
import pytest

from epochnet.series import trends


def noisy(days, north, seed):
    values = np.outer(north, [0, 1, 0]) + np.random.default_rng(seed).normal(0, 0.0005, (len(days), 3))
    return trends.Series.of(days, values, np.full(values.shape, 0.0005))


def test_velocity_and_acceleration_scatter_as_their_sd_say():
    days = np.sort(np.random.default_rng(0).uniform(0, 100, 40))
    for order, north, truth in ((1, 2e-4 * days, 2e-4), (2, 3e-6 * days**2, 6e-6)):
        found = [noisy(days, north, seed).derivative(order) for seed in range(200)]
        scores = [(one.value[1] - truth) / np.sqrt(one.covariance[1, 1]) for one in found]
        assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.2)


def test_a_creep_of_two_millimetres_a_year_is_significant_after_two_years():
    days = np.arange(0.0, 730, 7)
    assert noisy(days, 0.002 * days / 365, 1).derivative(1).p_value < 1e-12


def test_a_step_is_dated_and_a_season_or_a_spike_is_none():
    days = np.arange(200.0)
    step = trends.step_in(noisy(days, 1e-5 * days + 0.004 * (days > 120.5), 1), 1e-6)
    assert (step.after, step.before) == (120, 121)
    assert step.size.value == pytest.approx([0, 0.004, 0], abs=0.0005)
    for north in (0 * days, 0.006 * np.sin(days / 25), 0.05 * (days == 70)):
        assert trends.step_in(noisy(days, north, 2).without_spikes(), 1e-6) is None


def test_inverse_velocity_finds_the_day_of_failure_and_none_for_a_steady_creep():
    days = np.arange(0, 90, 0.5)
    day, sd = trends.inverse_velocity(noisy(days, -0.05 * np.log(1 - days / 100), 1)).failure
    assert (day, sd) == pytest.approx((100, 0), abs=1.5)
    assert trends.inverse_velocity(noisy(days, 0.001 * days, 1)).failure is None


@pytest.mark.parametrize("most", [10, 100])
def test_downsampling_keeps_the_peaks(most):
    values = np.random.default_rng(most).standard_cauchy((5_000, 3))
    kept = trends.peaks(values, most)
    assert len(kept) <= most
    assert {0, 4_999, *values.argmax(axis=0), *values.argmin(axis=0)} <= set(kept)


def test_spikes_are_one_or_two_samples_wide_and_a_step_is_none():
    north = np.array([0, 0, 9, 0, 0, -9, -8, *[0] * 15, 9, 9, 9, 18, 27, 36]) / 1000
    assert np.flatnonzero(noisy(np.arange(28.0), north, 3).spikes()).tolist() == [2, 5, 6]
