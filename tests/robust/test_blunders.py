"""Simulated networks with known blunders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

import epochnet
from epochnet.analysis.robust.weight_functions import WEIGHT_FUNCTIONS
from epochnet.reports.text import render
from tests.adjustment.dense import dense_adjustment
from tests.reference import REFERENCE, needs_reference
from tests.simulation import (
    LEVELLING,
    PLANE,
    SPACE,
    VECTORS,
    column,
    scatter,
    sights_between,
    simulate,
    with_blunders,
    with_columns,
    with_errors,
)

TRUTH = scatter(12, seed=8)
REWEIGHTING = list(WEIGHT_FUNCTIONS)


def flagged(result):
    return list(np.flatnonzero(result.tables["observations"]["outlier"]))


@pytest.mark.parametrize("method", ["danish", "biweight", "welsch"])
@pytest.mark.slow
def test_five_per_cent_of_blunders_are_found_and_do_no_harm(method):
    found, false_alarms, squares = [], [], np.zeros(2)
    for seed in range(12):
        truth = scatter(30, seed)
        clean = simulate(truth, seed, neighbours=5, fixed=(0, 29))
        spoilt, rows = with_blunders(clean, 0.05, seed)
        result = epochnet.robust(spoilt, method)
        assert result.summary["converged"]
        found += list(np.isin(rows, flagged(result)))
        false_alarms += list(epochnet.robust(clean, method).tables["observations"]["outlier"])
        squares += [
            np.sum((column(one, "x", "y") - truth[:, :2]) ** 2) for one in (result, epochnet.adjust(clean))
        ]
    assert np.mean(found) >= 0.97
    assert np.mean(false_alarms) < 0.005
    assert np.sqrt(squares[0] / squares[1]) <= 1.25


@pytest.mark.parametrize("method", [*REWEIGHTING, "l1", "lp"])
@pytest.mark.parametrize("types", [SPACE, VECTORS, LEVELLING, ("angle", "azimuth", "distance")])
def test_every_method_finds_a_blunder_in_every_kind_of_network(method, types):
    result = epochnet.robust(
        with_errors(simulate(TRUTH, types=types, heights=True), [31], 40), method
    ).to_dict()
    worst = result["outliers"][0]
    assert (worst["index"], result["summary"]["converged"]) == (31, True)
    assert worst["estimated_error"] / result["observations"][31]["sd"] == pytest.approx(40, abs=4)
    assert worst["weight_factor"] < 0.05


@pytest.mark.parametrize("method", REWEIGHTING)
def test_the_result_is_the_fixed_point_of_plain_reweighting(method):
    survey = with_errors(simulate(TRUTH[:8], seed=1, neighbours=5), [3, 30, 51], [20, -35, 6])
    dense, sd = dense_adjustment(survey), survey.observations.sd
    spread, residuals = np.sqrt(dense.residual_cofactors.diagonal()), dense.residuals
    for function in (WEIGHT_FUNCTIONS["huber"], WEIGHT_FUNCTIONS[method]):
        for _ in range(300):
            root = np.sqrt(function(residuals / spread)) / sd
            residuals = (
                residuals
                - dense.jacobian
                @ np.linalg.lstsq(root[:, None] * dense.jacobian, root * residuals, rcond=1e-9)[0]
            )
    result = epochnet.robust(survey, method, tuning=WEIGHT_FUNCTIONS[method].constant)
    assert_allclose(column(result, "w", table="observations"), residuals / spread, atol=5e-3)
    assert flagged(result) == list(np.flatnonzero(np.abs(residuals / spread) > 3.29))


@pytest.mark.parametrize("p", [1, 1.2, 3, np.inf])
@pytest.mark.parametrize("types", [PLANE, VECTORS])
def test_norms_against_a_dense_minimisation(p, types):
    survey = with_errors(simulate(TRUTH[:6], types=types, neighbours=3), [4], 12)
    dense = dense_adjustment(survey)
    whiten = np.linalg.inv(np.linalg.cholesky(dense.covariance))
    left, singular, _ = np.linalg.svd(whiten @ dense.jacobian, full_matrices=False)
    design, residuals = left[:, singular > 1e-9 * singular[0]], whiten @ dense.residuals
    rows, columns = design.shape
    if p in (1, np.inf):
        slack = np.eye(rows) if p == 1 else np.ones((rows, 1))
        cost = np.append(np.zeros(columns), np.ones(slack.shape[1]))
        best = linprog(
            cost,
            np.block([[design, -slack], [-design, -slack]]),
            np.append(-residuals, residuals),
            bounds=(None, None),
        ).fun
    else:
        best = minimize(lambda x: np.sum(np.abs(residuals + design @ x) ** p), np.zeros(columns)).fun
    options = {"method": "minimax"} if np.isinf(p) else {"method": "lp", "p": p}
    assert epochnet.robust(survey, **options).summary["norm"] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("method", ["danish", "biweight", "l1"])
def test_blunders_of_a_wrong_face_and_a_wrong_digit_do_not_stop_it(method):
    clean = simulate(TRUTH, fixed=(0, 11))
    values = clean.observations.value.copy()
    values[[14, 51]] += np.pi, 100
    result = epochnet.robust(with_columns(clean, value=values), method)
    assert sorted(result.tables["outliers"]["index"][:2]) == [14, 51]
    assert_allclose(column(result, "x", "y"), TRUTH[:, :2], atol=0.004, rtol=0)


@pytest.mark.parametrize("method", [*REWEIGHTING, "l1"])
@pytest.mark.parametrize("second_sd", [1e-3, 2e-3])
def test_two_observations_that_only_check_each_other_are_both_named(method, second_sd):
    sights = [*sights_between(TRUTH[:6], LEVELLING, 3), (*LEVELLING, 2, 6), (*LEVELLING, 6, 2)]
    survey = simulate(TRUTH[:7], sights=sights, fixed=(0,))
    survey = with_columns(survey, sd=np.append(survey.observations.sd[:-1], second_sd))
    result = epochnet.robust(with_errors(survey, [18], 40), method, sd_scale="apriori")
    (warning,) = [warning for warning in result.warnings if "cannot be localised" in warning]
    assert "P2 -> P6 (observation 18)" in warning
    assert "P6 -> P2 (observation 19)" in warning
    assert {18, 19} <= set(flagged(result))
    height, sd = column(result, "z", "sd_z")[6]
    assert abs(height - TRUTH[6, 2]) < 3 * sd < 0.15


@pytest.mark.parametrize("method", ["danish", "l1", "minimax", "lp"])
def test_an_observation_without_redundancy_is_unchecked_and_not_good(method):
    sights = [*sights_between(TRUTH[:6], PLANE, 4), ("direction", 2, 6), ("distance", 2, 6)]
    result = epochnet.robust(with_errors(simulate(TRUTH[:7], sights=sights), [49], 50), method)
    row = result.to_dict()["observations"][49]
    assert (row["unchecked"], row["outlier"], row["w"], row["mdb"], row["weight_factor"]) == (
        True,
        False,
        None,
        None,
        1,
    )
    assert row["residual"] == pytest.approx(0, abs=1e-7)
    assert any(
        warning.startswith("Unchecked") and "distance P2 -> P6" in warning for warning in result.warnings
    )


@pytest.mark.parametrize("method", ["danish", "l1", "minimax", "lp"])
def test_holds_and_parameters_stay_in_force(method):
    survey = with_errors(simulate(TRUTH, fixed=(0, 11), given=TRUTH), [9], 30)
    result = epochnet.robust(survey, method, hold="distance,P3,P8", scale_groups="distance")
    assert column(result, "value", table="derived") == pytest.approx(
        np.hypot(*(TRUTH[3] - TRUTH[8])[:2]), abs=1e-7
    )
    assert result.summary["converged"]
    assert result.tables["outliers"]["index"][0] == 9 or method == "minimax"


@pytest.mark.parametrize("method", ["danish", "biweight", "l1"])
def test_variance_components_withstand_blunders(method):
    spoilt, rows = with_blunders(simulate(scatter(49), seed=3), 0.05, 3)
    misjudged = with_columns(
        spoilt, sd=spoilt.observations.sd * np.where(spoilt.observations.of_type("direction"), 0.1, 3)
    )
    result = epochnet.robust(misjudged, method, variance_components=True)
    assert_allclose(
        column(result, "sd_factor", table="variance_components"), [10, 1 / 3], rtol=0.15
    )  # three sd
    assert set(rows) <= set(flagged(result))


def test_a_robust_scale_mends_sd_that_are_all_too_small():
    spoilt, rows = with_blunders(simulate(scatter(49), seed=4), 0.03, 4)
    misjudged = with_columns(spoilt, sd=spoilt.observations.sd / 20)
    assert any("robust_scale" in warning for warning in epochnet.robust(misjudged).warnings)
    result = epochnet.robust(misjudged, robust_scale=True)
    assert result.summary["robust_scale"] == pytest.approx(20, rel=0.2)
    assert set(rows) <= set(flagged(result))
    assert len(flagged(result)) <= len(rows) + 2


def test_reaching_the_iteration_limit_gives_a_result_that_says_so():
    result = epochnet.robust(with_blunders(simulate(TRUTH), 0.1, 0)[0], "biweight", max_iterations=1)
    assert result.to_dict()["summary"]["converged"] is False
    assert any("not converged after 1 step" in warning for warning in result.warnings)
    assert "NOT CONVERGED" in render(result).splitlines()[2]


def test_side_by_side_holds_each_methods_own_figures():
    survey = with_errors(simulate(TRUTH), [9], 30)
    result = epochnet.robust(survey, side_by_side=["huber", "l1"], variance_components=True)
    assert list(result.tables["side_by_side"]["method"]) == ["least_squares", "danish", "huber", "l1"]
    huber = epochnet.robust(survey, "huber", variance_components=True)
    for table, key in (
        ("points", "x"),
        ("observations", "weight_factor"),
        ("variance_components", "sd_factor"),
    ):
        rows = result.to_frame(f"side_by_side_{table}")
        assert list(rows[rows["method"] == "huber"][key]) == list(huber.tables[table][key])
    assert "Side by side: weight factors" in render(result.to_dict())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "tukey"}, "Option method"),
        ({"tuning": -1}, "Option tuning"),
        ({"method": "l1", "tuning": 2}, "no tuning constant"),
        ({"method": "lp", "p": 0.5}, "Option p"),
        ({"p": 1.5}, 'belongs to the method "lp"'),
        ({"method": "attenuation", "attenuation_l": 0}, "Option attenuation_l"),
        ({"method": "attenuation"}, "no datum defect"),
        ({"variance_ratio": 1}, "belong to attenuation"),
    ],
)
def test_senseless_options_are_refused(options, words):
    with pytest.raises(epochnet.InputError, match=words):
        epochnet.robust(simulate(TRUTH, fixed=(0, 11)), **options)


@needs_reference
@pytest.mark.parametrize("row", [7, 49, 65, 96])
def test_an_absurd_reading_in_a_real_tunnel_does_not_carry_its_point_away(row):
    survey = epochnet.read(REFERENCE / "gama" / "ctu" / "2020-barta-phase_1-1TK.gkf")
    result = epochnet.robust(with_errors(survey, [row], 0.5 / survey.observations.sd[row]))
    assert (result.summary["converged"], result.tables["outliers"]["index"][0]) == (True, row)
    assert_allclose(
        column(result, "x", "y", "z"),
        column(epochnet.robust(survey, exclude=row), "x", "y", "z"),
        atol=1e-4,
        rtol=0,
    )


@pytest.mark.parametrize(("size", "named"), [(30, True), (3_000, False)])
def test_a_pair_that_a_weak_third_observation_checks_is_told_apart_only_by_a_large_error(size, named):
    sights = [*sights_between(TRUTH[:6], LEVELLING, 3), *[(*LEVELLING, 2, 6)] * 3]
    survey = simulate(TRUTH[:7], sights=sights, fixed=(0,), noise=0)
    survey = with_errors(with_columns(survey, sd=np.append(survey.observations.sd[:-1], 0.03)), [18], size)
    for result in (epochnet.robust(survey), epochnet.adjust(survey)):
        assert any("cannot be localised" in warning for warning in result.warnings) == named
    assert flagged(epochnet.robust(survey)) == [18, 19][: 1 + named]
