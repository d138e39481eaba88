"""The README and the tutorial, followed line by line against a real `epochnet serve`."""

import doctest
import shutil

import pytest

import epochnet
from tests.manual import simulated_dam
from tests.manual.transcripts import ROOT, Terminal, fits


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {' and '.join(programs)}")


@needs("bash", "curl")
def test_the_commands_and_requests_of_the_readme(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow(ROOT / "README.md")
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")


def test_the_python_of_the_readme(monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile("README.md", module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@needs("bash")
@pytest.mark.slow
def test_the_tutorial(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow(ROOT / "docs/tutorial.md")
        with epochnet.Client(terminal.url, terminal.environment["EPOCHNET_TOKEN"]) as client:
            changes = list(client.items("/v1/networks/dam/alarms/1/changes"))
            history = client.history("dam", "P3")
    assert [(one["level"], one["observed_at"][:10]) for one in changes[:2]] == [
        ("warning", "2026-07-01"),
        ("alarm", "2026-07-03"),
    ]
    truth = [creep for days in simulated_dam.CREEP.values() for creep in days.values()]
    assert list(history["dy"]) == pytest.approx(truth, abs=0.003)  # two sd
    assert "<svg" in (tmp_path / "epochnet-tutorial/moved.html").read_text("utf-8")


def test_left_in_the_tutorials_blunder_shows_as_a_movement_and_hides_the_real_one():
    epochs = [epochnet.read(simulated_dam.FOLDER / name) for name in ("may", "june")]
    assert [point["id"] for point in epochnet.compare(*epochs).to_dict()["points"] if point["moved"]] == [
        "P5"
    ]


@pytest.mark.slow
def test_the_tutorials_files_are_those_of_its_simulation():
    folder = simulated_dam.FOLDER
    shipped = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.csv")}
    assert shipped == simulated_dam.files()


@pytest.mark.parametrize(
    "shown", ["", "a", "b ...", "... b", "a ... c ... b ...", "a b ... b c", "... d ..."]
)
def test_output_that_the_page_does_not_show_is_noticed(shown):
    assert fits("a ... c", "a  b\nc")
    assert not fits(shown, "a  b\nc")
