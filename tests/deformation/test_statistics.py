"""The numbers, against joint adjustments, dense algebra and simulated truth."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import epochnet
from epochnet.analysis.adjustment.adjustment import Adjustment
from epochnet.analysis.deformation import differences as differences_module
from epochnet.analysis.deformation.comparison import Comparison
from epochnet.analysis.deformation.search import Search
from epochnet.model.survey import NO_POINT, Labels, Observations, Points, Role
from tests.deformation.pairs import CASES, NETWORKS, displacements, named, pair_of, trial, warned
from tests.simulation import LEVELLING, PLANE, SPACE, column, scatter, with_errors


def joint_squares(pair, shared):
    """v'Pv of one adjustment of both epochs, in which these points have one position."""
    first, second, count = pair.earlier.observations, pair.later.observations, len(pair.truth)
    number = np.append(np.where(np.isin(np.arange(count), shared), 0, count) + np.arange(count), NO_POINT)
    columns = {
        name: np.concatenate([getattr(first, name), number[getattr(second, name)]])
        for name in ("station", "target")
    }
    columns |= {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("type", "value", "sd")
    }
    rows = Observations.build(**columns, set=Labels.of("a" * len(first) + "b" * len(second)))
    roles = np.full(2 * count, Role.DATUM)
    points = Points(tuple(map(str, range(2 * count))), np.tile(pair.truth, (2, 1)), roles, roles)
    return epochnet.adjust(replace(pair.earlier, points=points, observations=rows)).summary[
        "weighted_squares"
    ]


@pytest.mark.parametrize("types", [LEVELLING, PLANE, SPACE, ("direction",)])
def test_forms_are_what_joint_adjustments_add_to_the_residuals(types):
    pair = pair_of(scatter(9, 1), {2: (15, -10, 12)}, types=types, first={"datum": [0, 1, 2]})
    epochs = [epochnet.adjust(survey) for survey in (pair.earlier, pair.later)]
    result = epochnet.compare(*epochs, sd_scale="apriori", reference_points=[f"P{row}" for row in range(9)])
    apart = sum(epoch.summary["weighted_squares"] for epoch in epochs)
    # The joint adjustment is linearised at other coordinates, some 1e-4 of a sight away.
    assert result.summary["global_test"]["form"] == pytest.approx(
        joint_squares(pair, range(9)) - apart, rel=2e-3
    )

    stable = set(np.flatnonzero(column(result, "stable")))
    rank = 1 if types == LEVELLING else 3 if types == SPACE else 2
    for point in (2, 5):
        expected = joint_squares(pair, [*stable | {point}]) - joint_squares(pair, [*stable - {point}])
        assert column(result, "test_value")[point] * rank == pytest.approx(expected, rel=2e-3, abs=2e-3)
        assert column(result, "p_value")[point] == pytest.approx(stats.chi2.sf(expected, rank), abs=2e-3)


def test_displacements_and_covariances_are_a_dense_s_transformation():
    pair = trial("plane", "five", 3, count=12)
    epochs = [epochnet.adjust(survey) for survey in (pair.earlier, pair.later)]
    result = epochnet.compare(*epochs)
    covariance = result.summary["sigma0_ratio"] ** 2 * sum(
        own.system.dense_cofactors(own.model.point_columns[:, :2].ravel())
        for own in map(Adjustment.behind, epochs)
    )
    east, north = (pair.truth - pair.truth.mean(axis=0))[:, :2].T
    motions = np.column_stack([np.tile(np.eye(2), (12, 1)), np.column_stack([-north, east]).ravel()])
    chosen = motions.T * np.repeat(column(result, "stable"), 2)
    change = np.eye(24) - motions @ np.linalg.solve(chosen @ motions, chosen)
    difference = (column(epochs[1], "x", "y") - column(epochs[0], "x", "y")).ravel()
    covariance = change @ covariance @ change.T
    assert column(result, "dx", "dy").ravel() == pytest.approx(change @ difference, abs=5e-6)
    assert column(result, "sd_dx", "sd_dy").ravel() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    assert column(result, "cov_dxdy") == pytest.approx(np.diag(covariance, 1)[::2], abs=1e-9)
    factor = np.sqrt(2 * stats.f.ppf(0.95, 2, result.summary["degrees_of_freedom"]))
    major = np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1])
    assert column(result, "confidence_a")[0] == pytest.approx(factor * major, rel=1e-3)
    assert column(result, "x", "y") == pytest.approx(column(epochs[0], "x", "y") + column(result, "dx", "dy"))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.slow
def test_the_moved_set_is_named(network):
    """benchmarks/deformation.py runs hundreds of trials of each case."""
    pairs = [trial(network, case, seed) for case in CASES for seed in range(10)]
    assert sum(named(epochnet.compare(pair.earlier, pair.later)) == pair.moved for pair in pairs) >= 36


@pytest.mark.slow
def test_still_pairs_give_few_false_alarms_and_uniform_p_values():
    pairs = (trial("levelling", "none", seed, count=8) for seed in range(100))
    results = [epochnet.compare(pair.earlier, pair.later, alpha=0.2) for pair in pairs]
    assert 3 <= sum(bool(result.summary["moved"]) for result in results) <= 20
    for values in (
        [result.summary["global_test"]["p_value"] for result in results],
        [result.summary["variance_test"]["p_value"] for result in results],
        [column(result, "p_value")[3] for result in results],
    ):
        assert stats.kstest(values, "uniform").pvalue > 0.01


def test_the_detectable_displacement_is_found_with_the_stated_power():
    truth = scatter(8, 2)
    still = pair_of(truth, {}, types=LEVELLING, fixed=[0])
    result = epochnet.compare(still.earlier, still.later, sd_scale="apriori", power=0.7)
    size, sd = column(result, "detectable", "sd_dz")[5]
    critical = stats.norm.isf(0.025 / 8 / 2)
    assert stats.norm.sf(critical - size / sd) == pytest.approx(0.7, abs=1e-5)

    result = epochnet.compare(still.earlier, still.later)
    size, sd = column(result, "detectable", "sd_dz")[5]
    freedom = result.summary["degrees_of_freedom"]
    critical = stats.f.isf(0.025 / 8, 1, freedom)
    assert column(result, "critical")[5] == pytest.approx(critical)
    assert stats.ncf.sf(critical, 1, freedom, (size / sd) ** 2) == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize("network", ["levelling", "plane"])
@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_group_that_trying_all_subsets_finds(network, seed):
    pair = trial(network, 5, seed, count=9)
    pair = pair_of(pair.truth, pair.shifts / 4, seed, types=NETWORKS[network][0])
    comparison = Comparison.behind(epochnet.compare(pair.earlier, pair.later))
    search = Search(comparison.differences, comparison.differences.active, 0.025, comparison.point_alpha)
    found = search.groups()[0]
    for size in range(9, 1, -1):
        groups = [search.group(np.isin(range(9), rows)) for rows in combinations(range(9), size)]
        if groups := [group for group in groups if search.is_congruent(group)]:
            break
    assert found.points.tolist() == min(groups, key=lambda group: group.form).points.tolist()


def test_horizontal_and_vertical_verdicts_are_apart():
    pair = pair_of(scatter(16, 4), {3: (0, 0, -20), 7: (20, 10, 0), 9: (-15, 15, 15)}, types=SPACE)
    result = epochnet.compare(pair.earlier, pair.later)
    assert named(result) == {"P3", "P7", "P9"}
    assert named(result, "moved_horizontal") == {"P7", "P9"}
    assert named(result, "moved_vertical") == {"P3", "P9"}
    assert displacements(result) == pytest.approx(pair.shifts, abs=0.003)


def test_a_part_is_tested_by_its_own_covariance():
    pair = pair_of(scatter(9, 4), {3: (3, 0, -2)}, types=SPACE, fixed=[0, 8])
    result = epochnet.compare(pair.earlier, pair.later)
    dx, dy, dz, sx, sy, sz, cxy = column(result, "dx", "dy", "dz", "sd_dx", "sd_dy", "sd_dz", "cov_dxdy")[3]
    horizontal = np.array([dx, dy]) @ np.linalg.solve([[sx**2, cxy], [cxy, sy**2]], [dx, dy]) / 2
    assert column(result, "test_value_horizontal", "test_value_vertical")[3] == pytest.approx(
        [horizontal, (dz / sz) ** 2]
    )


def test_a_worse_epoch_is_scaled_by_its_own_variance():
    pair = pair_of(scatter(16, 5), {}, second={"noise": 3.0})
    result = epochnet.compare(pair.earlier, pair.later)
    assert not result.summary["variance_test"]["passed"]
    assert result.summary["variance_test"]["value"] == pytest.approx(9, rel=0.4)
    assert warned(result, "variance factors do not agree")
    assert not named(result)
    assert named(epochnet.compare(pair.earlier, pair.later, sd_scale="apriori"))


def test_error_free_data_shows_only_what_moved():
    pair = pair_of(scatter(12, 5), {4: (3, 0, 0)}, noise=0.0)
    result = epochnet.compare(pair.earlier, pair.later)
    assert named(result) == {"P4"}
    assert displacements(result)[:, :2] == pytest.approx(pair.shifts[:, :2], abs=1e-6)
    assert not named(epochnet.compare(pair.earlier, pair.earlier))


@pytest.mark.parametrize("method", ["danish", "huber", "l1"])
def test_robust_results_keep_blunders_from_showing_as_movement(method):
    pair = pair_of(scatter(16, 6), {5: (15, 0, 0)})
    later = with_errors(pair.later, [11, 60, 141], [40, -50, 45])
    assert warned(epochnet.compare(pair.earlier, later), "later epoch has outliers")
    result = epochnet.compare(epochnet.adjust(pair.earlier), epochnet.robust(later, method))
    assert named(result) == {"P5"}
    assert displacements(result)[:, :2] == pytest.approx(pair.shifts[:, :2], abs=0.003)


def test_a_network_too_large_for_one_matrix_gives_the_same_verdicts(monkeypatch):
    pair = pair_of(scatter(49, 7), {1: (20, 0, 0), 12: (0, 20, 0)}, datum=[0, 1, 6, 42, 45, 48])
    expected = epochnet.compare(pair.earlier, pair.later)
    monkeypatch.setattr(differences_module, "MOST_COORDINATES", 30)
    result = epochnet.compare(pair.earlier, pair.later)
    assert column(result, "dx", "test_value") == pytest.approx(column(expected, "dx", "test_value"))
    assert result.summary["global_test"] is None
    with pytest.raises(epochnet.LimitError, match="option reference"):
        epochnet.compare(pair.earlier, pair.later, reference_points=pair.earlier.points.ids)


@pytest.mark.parametrize("layout", [{}, {"second": {"fixed": [0, 3, 8]}}, {"fixed": [0, 8]}])
def test_the_effect_of_errors_is_what_adding_them_does(layout):
    pair = pair_of(scatter(9, 8), {4: (30, 0, 0)}, **layout)
    result = epochnet.compare(pair.earlier, pair.later)
    errors = np.random.default_rng(0).normal(0, 0.05, len(pair.later.observations))
    changed = epochnet.compare(pair.earlier, with_errors(pair.later, slice(None), errors))
    effect = Comparison.behind(result).displacements.effect(1, (errors * pair.later.observations.sd)[:, None])
    assert (displacements(changed) - displacements(result))[:, :2] == pytest.approx(
        effect[:, :2, 0], abs=1e-7
    )
