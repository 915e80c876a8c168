"""The tables [filter], [corners] and [limits], from a study to the files of its result."""

import json
import pickle
import shutil
import tomllib

import pytest
from cases import BUCK, REGULAR, own
from typer import Exit
from typer.testing import CliRunner

import pwmsim
from pwmsim.cli import app
from pwmsim.cli.show import show
from pwmsim.errors import InputError
from pwmsim.filters.limits import FilterOptions
from pwmsim.study.api import design_result
from pwmsim.study.spec import load_study
from pwmsim.study.sweep.parcel import Parcel

INPUT = "Vs p 0 24\nLin p f 4.7u\nRin f in 0.2\nCin in 0 10u\nCsw sw pe 20p\nRpe pe 0 10meg"
CONVERTER = BUCK.replace("Vs in 0 24", INPUT).replace("R1 out 0 5", "R1 out 0 10").replace("47u", "100u")
EMI = {"mask": "cispr32-b", "margin_db": 6, "frequency_range": ["150k", "1meg"]}
QUICK = {"max_step": "20 ns", "predict": False}
OWN = ".subckt emi_filter line_p line_n load_p load_n earth\nRp line_p load_p 1\nRn line_n load_n 1\n.ends\n"


def study_in(folder, **tables):
    circuit = own(folder, CONVERTER, supply="Vs", earth="pe")
    return {"pattern": REGULAR, "circuit": circuit, "emi": EMI, "simulation": QUICK} | tables


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filter")
    pwmsim.run(study_in(folder, filter={"stages": 1}), folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def ranged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("range")
    corners = {"params": {"r1": [7, 10]}, "regulate": "v_out"}
    return pwmsim.run(study_in(folder, filter={"stages": 1}, corners=corners), folder / "out")


@pytest.fixture(scope="module")
def result(out):
    return pwmsim.load_result(out)


@pytest.mark.slow
def test_the_verdict_is_the_worst_of_all_points_with_the_filter_in(ranged):
    summary = ranged.summary
    margins = [point["worst_margin_db"] for point in summary["corners"]]
    assert ranged.passed and summary["filter"]["status"] == "confirmed"
    assert "between" in [point["kind"] for point in summary["corners"]]
    assert summary["emi"]["worst_margin_db"] == pytest.approx(min(margins), abs=0.01)
    assert min(margins) == pytest.approx(min(summary["filter"]["simulated_margins_db"]), abs=0.01)
    assert min(margins) > summary["filter"]["margin_with_tolerances_db"] >= 6
    assert "ripple of v_out" in summary["check_values"]


@pytest.mark.slow
def test_the_power_is_that_of_the_worst_point(ranged):
    ohms = next(point["params"]["r1"] for point in ranged.summary["corners"] if point["worst"])
    assert ranged.summary["power"]["output_w"] == pytest.approx(
        ranged.waveform("v_out").rms ** 2 / ohms, 0.01
    )


@pytest.mark.slow
def test_the_worst_point_is_shown_and_is_all_that_another_mask_judges(ranged, tmp_path, capsys):
    with pytest.raises(Exit):
        show(ranged, page := ranged.save(tmp_path))
    assert "r1 = 7" in capsys.readouterr().out and '<img id="corners"' in page.read_text()
    summary = pwmsim.check_emi(ranged, "cispr32-a").summary
    assert summary["corners"] == ranged.summary["corners"]
    assert "other operating points" in [entry["name"] for entry in summary["not_checked"]]


def test_the_page_and_the_terminal_show_parts_and_power(out, result, capsys):
    page = (out / "report.html").read_text()
    assert all(f'<img id="{kind}"' in page for kind in ("filter", "insertion_loss", "power"))
    with pytest.raises(Exit):
        show(result, out)
    printed, about = capsys.readouterr().out, result.summary["filter"]
    assert all(part["designator"] in printed and part["designator"] in page for part in about["parts"])
    assert f"{about['volume_cm3']:.3g} cm³" in printed
    assert f"{result.summary['power']['efficiency_percent']:.1f} %" in printed


def test_the_written_filter_gives_the_same_margin_as_ones_own(out, result, tmp_path):
    nominal = result.summary["emi"]
    tables = study_in(tmp_path)
    again = pwmsim.simulate(result.pattern, tables["circuit"], EMI, QUICK, filter=out / "filter.cir")
    assert again.summary["emi"]["worst_margin_db"] == pytest.approx(nominal["worst_margin_db"], abs=0.1)
    rows = pwmsim.compare({"designed": result, "own": again}).summary["comparison"]
    assert rows["designed"]["filter_volume_cm3"] > 0 and "filter_volume_cm3" not in rows["own"]
    assert 90 < rows["own"]["efficiency_percent"] < 100


def test_a_pattern_designed_with_its_filter_passes_with_no_larger_one(result, tmp_path):
    pattern = REGULAR | {"method": "programmed", "subperiods": 6}
    joint = pwmsim.run(study_in(tmp_path, filter={"stages": 1}) | {"pattern": pattern})
    about, regular = joint.summary["filter"], result.summary["filter"]["volume_cm3"]
    assert joint.passed and about["status"] == "confirmed" and about["margin_with_tolerances_db"] >= 6
    assert about["volume_cm3"] <= regular == pytest.approx(about["regular_volume_cm3"], rel=0.05)
    assert joint.summary["ripple"]["v_out"]["ratio"] <= 1.5


def test_another_mask_keeps_the_filter_and_the_power(out, tmp_path):
    answer = CliRunner().invoke(app, ["emi", str(out), "--mask", "cispr32-a", "--out", str(tmp_path)])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {"filter", "power"} <= summary.keys(), answer.output
    assert all((tmp_path / n).read_text() == (out / n).read_text() for n in ("filter.cir", "parts.csv"))


def test_stale_files_go_and_the_users_own_stay(out, result, tmp_path):
    folder = shutil.copytree(out, tmp_path / "out")
    (folder / "parts.csv").write_text(edited := (folder / "parts.csv").read_text() + "mine\n")
    for write in (result.save, lambda folder: pwmsim.run(study_in(tmp_path, filter={}), folder)):
        with pytest.raises(InputError, match=r"parts\.csv was not written by pwmsim"):
            write(folder)
    design_result({"pattern": REGULAR}).save(folder)
    assert not (folder / "filter.cir").exists() and (folder / "parts.csv").read_text() == edited


def test_the_limits_take_units(tmp_path):
    table = tomllib.loads(
        'max_y_capacitance = "4.7 nF"\nmax_voltage_drop = "2 %"\nmax_touch_current = "0.5 mA"'
    )
    wanted = FilterOptions(max_y_capacitance=4.7e-9, max_voltage_drop=0.02, max_touch_current=5e-4)
    assert load_study(study_in(tmp_path, filter=table)).filter == wanted


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"filter": {"stage": 1}}, "stages"),
        ({"filter": {"stages": 3}}, "must be 1 or 2"),
        ({"filter": {"max_y_capacitance": "1 nH"}}, "filter.max_y_capacitance"),
        ({"filter": {"netlist": "mine.cir", "max_q": 3}}, "drop either"),
        ({"filter": {"parts": "none.csv"}}, "cannot read"),
        ({"filter": {}, "emi": None}, "a mask on the supply lines"),
        ({"filter": {}, "circuit": None}, r"needs a \[circuit\]"),
    ],
)
def test_a_wrong_table_is_refused_before_any_run(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        pwmsim.run(study_in(tmp_path, **tables))


def test_a_sweeps_job_pickles_and_is_known_by_the_content_of_its_files(tmp_path):
    keys = set()
    for text in (OWN, OWN.replace("load_p 1", "load_p 2"), OWN.replace(".ends", "V1 a earth 0\n.ends")):
        (tmp_path / "mine.cir").write_text(text)
        tables = {"filter": {"netlist": tmp_path / "mine.cir"}, "corners": {"params": {"r1": [7, 10]}}}
        parcel = Parcel.for_point(load_study(study_in(tmp_path, **tables)))
        assert pickle.loads(pickle.dumps(parcel)).key() == parcel.key()
        keys.add(parcel.key())
    assert len(keys) == 3
    assert pickle.loads(pickle.dumps(emi := parcel.study.bench().emi)).span == emi.span


@pytest.mark.slow
def test_the_samples_of_a_sweep_share_the_filter_of_their_cell(tmp_path):
    sweep = {"tolerance": {"csw": "30 %"}, "samples": 3}
    found = pwmsim.run(study_in(tmp_path, filter={"stages": 1}, sweep=sweep), tmp_path / "out", workers=1)
    data = found.data["sweep"]
    assert len(set(data["filter_volume_cm3"].values)) == 1 and len(set(data["worst_margin_db"].values)) == 3
    assert found.passed and "emi_filter" in (tmp_path / "out/filter.cir").read_text()
    sweep = {"filter.max_y_capacitance": ["1 nF", "10 nF"]}
    found = pwmsim.run(study_in(tmp_path, filter={"stages": 1}, sweep=sweep), tmp_path / "out", workers=1)
    tight, loose = found.data["sweep"]["filter_volume_cm3"].values
    assert found.passed and tight >= loose and not (tmp_path / "out/filter.cir").exists()
