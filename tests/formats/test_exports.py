import csv
import json
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import epochnet
from epochnet.cli.main import epochnet as command
from epochnet.formats.exports import survey_gama
from tests.formats.surveys import EXAMPLES, assert_same, read_texts
from tests.formats.test_gsi import gsi, line, shot
from tests.reductions.test_grid import NETWORK, UTM, field_book
from tests.reference import REFERENCE, needs_reference
from tests.simulation import SPACE, VECTORS, scatter, simulate

DAM = EXAMPLES / "liptovska-mara"
NAMES = ["=SUM(1)", "-5", "@a", "'=b", "# c", 'Ř "1", <&>', "0101"]


def through(survey, path):
    epochnet.export(survey, path)
    return epochnet.read(path)


def assert_same_result(survey, other):
    first, second = (epochnet.adjust(it) for it in (survey, other))
    assert list(first.tables["points"]["id"]) == list(second.tables["points"]["id"])
    for name in ("x", "y", "z", "sd_x", "sd_y", "sd_z"):
        np.testing.assert_allclose(*(it.tables["points"][name] for it in (first, second)), atol=1e-7, rtol=0)
    assert first.summary["degrees_of_freedom"] == second.summary["degrees_of_freedom"]


@pytest.mark.parametrize("suffix", ["csv", "json", "gkf"])
@pytest.mark.parametrize("name", ["liptovska-mara", "triangle"])
def test_an_example_gives_the_same_result_in_every_format(tmp_path, name, suffix):
    survey = epochnet.read(EXAMPLES / name)
    assert_same_result(survey, through(survey, tmp_path / f"survey.{suffix}"))


@needs_reference
@pytest.mark.slow
def test_reference_surveys_pass_through_csv_and_gama(tmp_path):
    paths = [
        *sorted((REFERENCE / "gama").rglob("*.gkf")),
        REFERENCE / "gsi" / "network.GSI",
        REFERENCE / "uelzen" / "a",
    ]
    for survey in map(epochnet.read, paths):
        again = through(survey, tmp_path / "survey.csv")
        assert_same(again, survey)
        assert (again.frame, again.preferences) == (survey.frame, survey.preferences)
        again = through(survey, tmp_path / "survey.gkf")
        np.testing.assert_allclose(
            np.sort(again.observations.sd), np.sort(survey.observations.sd), rtol=1e-12
        )
        if len(survey.observations) < 100:
            assert_same_result(survey, again)


def test_gsi_and_a_loggers_table_give_the_same_survey():
    book = gsi("41=2 42=S 43=1500", shot("A", 10, 25.5, "87..10=1300"), shot("B", 90.5, 40))
    table = "station,target,hz,v,sd,hi,ht,set\nS,A,10,100,25.5,1.5,1.3,1\nS,B,90.5,100,40,1.5,1.3,1"
    assert_same(read_texts(table, angle_unit="gon"), read_texts(book))


def named_survey():
    rows = [
        {"type": "height_difference", "from": a, "to": b, "value": 1.0, "sd": 0.001}
        for a, b in pairwise(NAMES)
    ]
    return read_texts(json.dumps({"schema": "epochnet.survey/1", "observations": rows}))


@pytest.mark.parametrize("suffix", ["csv", "json", "gkf"])
def test_any_id_survives(tmp_path, suffix):
    assert list(through(named_survey(), tmp_path / f"survey.{suffix}").points.ids) == NAMES


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    result = epochnet.adjust(named_survey())
    epochnet.export(result, tmp_path / "result.csv")
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in rows[:3]] == ["'=SUM(1)", "'-5", "'@a"]
    epochnet.export(result, tmp_path / "result.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "result.xlsx")["points"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


def test_exports_carry_the_numbers_units_axes_and_convergence(tmp_path):
    result = epochnet.adjust(epochnet.read(EXAMPLES / "triangle"))
    result = replace(result, header={**result.header, "summary": result.summary | {"converged": False}})
    context = {"length_unit": "m", "angle_unit": "gon", "axes": "x east, y north, z up", "converged": False}
    expected = result.to_dict()["observations"]
    epochnet.export(result, tmp_path / "result.csv", table="observations")
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert [float(row["residual"]) for row in rows] == [row["residual"] for row in expected]
    assert [row["unit"] for row in rows] == ["m", "m", "m", "gon"]
    assert {key: rows[0][key] for key in context} == {key: str(value) for key, value in context.items()}
    epochnet.export(result, tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert context.items() <= dict(book["summary"].values).items()
    header, *cells = book["observations"].values
    assert [row[header.index("residual")] for row in cells] == pytest.approx(
        [row["residual"] for row in expected], rel=1e-14
    )


def test_geojson_has_longitude_and_latitude(tmp_path):
    result = epochnet.adjust(read_texts(NETWORK.points(UTM), field_book(NETWORK, "ABCDE"), crs=UTM))
    epochnet.export(result, tmp_path / "map.geojson")
    collection = json.loads((tmp_path / "map.geojson").read_text())
    first = collection["features"][0]
    assert first["geometry"]["coordinates"] == pytest.approx([17.8, 49.1], abs=1e-8)
    assert (first["properties"]["z"], first["properties"]["converged"], collection["epochnet"]["crs"]) == (
        300,
        True,
        UTM,
    )


def test_what_cannot_be_exported_is_refused(tmp_path):
    survey = epochnet.read(DAM)
    for content, name, options, message in [
        (epochnet.adjust(survey), "a.geojson", {}, "--crs"),
        (epochnet.adjust(survey), "a.csv", {"table": "nothing"}, "Choose from points"),
        (survey, "a.xlsx", {}, "End it in one of"),
        (survey, "absent/a.csv", {}, "cannot be written"),
        (epochnet.read(EXAMPLES / "trilateration"), "a.gkf", {}, "has no value"),
    ]:
        with pytest.raises(epochnet.InputError, match=message):
            epochnet.export(content, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("types", "sense"), [(SPACE, "left-handed"), ((*SPACE, "angle", "azimuth", *VECTORS), "right-handed")]
)
def test_the_gama_export_keeps_clear_of_what_gama_gets_wrong(tmp_path, types, sense):
    """Gama 2.33 misweighs correlated y where axes and angles disagree in sense, and second-face zeniths."""
    survey = simulate(scatter(5, 1), types=types, neighbours=3, fixed=(0, 4))
    rows = survey.observations
    second_face = np.where(rows.of_type("zenith"), 2 * np.pi - rows.value, rows.value)
    remarks = epochnet.export(
        replace(survey, observations=replace(rows, value=second_face)), tmp_path / "a.gkf"
    )
    assert any("counterclockwise" in remark for remark in remarks) == (sense == "right-handed")
    network = ElementTree.parse(tmp_path / "a.gkf").find("{*}network")
    assert network.attrib == {"axes-xy": "en", "angles": sense}
    assert float(network.find("{*}parameters").get("tol-abs")) > 1e6
    assert max(float(it.get("val")) for it in network.iterfind(".//{*}z-angle")) < 200
    assert_same_result(survey, epochnet.read(tmp_path / "a.gkf"))


def test_the_gama_export_makes_up_no_sd_and_tells_what_gama_will_miss(tmp_path):
    with pytest.raises(epochnet.InputError, match="no standard deviation"):
        epochnet.export(
            read_texts("type,from,to,value,length\nheight_difference,A,B,1,500"), tmp_path / "a.gkf"
        )
    (remark,) = epochnet.export(read_texts("type,from,to,value\ndistance,A,B,1"), tmp_path / "a.gkf")
    assert "No point has coordinates" in remark


def test_a_type_that_gama_lacks_is_refused_and_not_dropped(monkeypatch, tmp_path):
    monkeypatch.setattr(survey_gama, "_TYPES", [name for name in survey_gama._TYPES if name != "distance"])
    with pytest.raises(epochnet.InputError, match="a type that the format lacks"):
        epochnet.export(epochnet.read(EXAMPLES / "triangle"), tmp_path / "a.gkf")


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def test_check_shows_what_was_read_and_its_misclosures(tmp_path):
    (book := tmp_path / "line.gsi").write_text(gsi(*line("ABCA", [0.5, 0.25, -0.74])))
    text = run("check", book, "--save-survey", tmp_path / "line.gkf")
    assert "Read 3 points and 3 observations" in text
    assert "TOO LARGE" in text
    (loop,) = json.loads(run("check", tmp_path / "line.gkf", "--json", "-"))["misclosures"]
    assert abs(loop["misclosure"]) == pytest.approx(0.01)


def test_check_closes_loops_of_zenith_angles(tmp_path):
    rows = "station,target,v,slope,hi,ht\nA,B,99,100,1.5,1.3\nB,A,101,100,1.3,1.52"
    (tmp_path / "a.csv").write_text(rows)
    (loop,) = json.loads(run("check", tmp_path / "a.csv", "--angle-unit", "gon", "--json", "-"))[
        "misclosures"
    ]
    assert abs(loop["misclosure"]) == pytest.approx(0.02 - 0.87 * 100**2 / 6_371_000, abs=1e-6)


def test_the_commands_export_and_spare_their_input(tmp_path):
    (book := tmp_path / "book.csv").write_text(field_book(NETWORK, "ABC"))
    run(
        "adjust",
        book,
        "--export",
        tmp_path / "a.xlsx",
        "--export",
        tmp_path / "a.csv",
        "--export-table",
        "reductions",
    )
    assert {"points", "observations", "reductions"} <= set(
        openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames
    )
    assert next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))["step"] == "reading"
    with pytest.raises(epochnet.InputError, match="among the input"):
        run("adjust", book, "--export", book)
