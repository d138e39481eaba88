import gc

import pytest

from epochnet.linalg.threads import start_on_one_thread
from tests.reference import REFERENCE, needs_reference

start_on_one_thread()  # as the command and the workers do
gc.set_threshold(50_000)  # a process that holds every test and library is slow to search for cycles


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="Fail a test that skips, unless it lacks the reference files."
    )
    parser.addoption(
        "--slow", action="store_true", help="Run the long simulations, journeys and fuzzing too."
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "slow: a long simulation, journey or fuzzing, which runs only with --slow"
    )


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("takes long: pass --slow, as .ci/run does")


def _fail_if_skipped(report, config):
    if not (report.skipped and config.getoption("--no-skips")) or hasattr(report, "wasxfail"):
        return report
    reason = report.longrepr[2]
    if REFERENCE.is_dir() or needs_reference.kwargs["reason"] not in reason:
        report.outcome, report.longrepr = "failed", f"No test may skip here. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped((yield), collector.config)
