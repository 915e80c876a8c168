"""Pass, fail and not checked, and that a failure stays one wherever the result goes."""

import json
import re
import shutil
import tomllib

import pytest
from cases import CASES, REGULAR, ROOT, SQUARE, checks_of, command, detail_of, own

import pwmsim
from pwmsim.bench.findings import Check, stored_checks, verdict_entries
from pwmsim.bench.second_route import _control, second_route
from pwmsim.pulses import regular
from pwmsim.report.page import render
from pwmsim.study.spec import load_study

LAX = {"mask": "cispr11-a-over75kva"}
LIGHT_BOOST = """A boost converter in discontinuous conduction
Vin in 0 12
Vg g 0 0
L1 in sw 10u
S1 sw 0 g 0 sm
D1 sw out dm
Rs sw s 100
Cs s 0 1n
C1 out 0 2u
Rl out 0 200
.model sm sw(ron=50m roff=1meg vt=0.5)
.model dm d(is=1u rs=20m cjo=50p)
"""


@pytest.fixture(scope="module")
def disagreeing():
    """A run that meets its mask, but not its prediction."""
    circuit = {"name": "forward", "assumed": {"c_in": "6 uF"}}
    result = pwmsim.simulate(pwmsim.design(**REGULAR), circuit, LAX | {"frequency_range": ["150k", "1meg"]})
    assert checks_of(result)["emi"] and checks_of(result)["agreement of i_in"] is False
    return result


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [([], "not checked"), ([None], "not checked"), ([True, None], "pass"), ([True, None, False], "fail")],
)
def test_the_summary_keeps_three_states_apart(outcomes, verdict):
    made = [Check(f"c{k}", passed, "why", 1.0, 2.0, "dB", (1.0, 2.0)) for k, passed in enumerate(outcomes)]
    summary = json.loads(json.dumps(verdict_entries(made)))
    assert (summary["verdict"], summary["passed"]) == (verdict, verdict != "fail")
    assert all(list(check) == ["name", "passed", "detail"] for check in summary["checks"])
    assert len(summary["not_checked"]) == outcomes.count(None)
    assert [c for c in stored_checks(summary) if c.passed is not None] == [
        c for c in made if c.passed is not None
    ]


def test_what_nothing_confirmed_heads_the_terminal_and_the_page(tmp_path):
    (tmp_path / "s.toml").write_text(
        'pattern = {method = "regular", frequency = 125e3, duty = 0.39}\n'
        'circuit.name = "forward"\nsimulation.predict = false\n'
    )
    done = command("run", "s.toml", cwd=tmp_path)
    first, second, third = done.stdout.splitlines()[:3]
    assert done.returncode == 0 and first == "s: Nothing was judged; 1 not checked"
    assert second == "not checked" and "simulation.predict is false" in third
    assert done.stdout.count("simulation.predict is false") == 1
    result, page = (
        pwmsim.load_result(tmp_path / "results/s"),
        (tmp_path / "results/s/report.html").read_text(),
    )
    assert result.summary["verdict"] == "not checked" and "not checked" in repr(result).splitlines()[0]
    assert page.index("simulation.predict is false") < page.index("<nav>")


def test_an_exception_in_the_control_run_hides_no_miss():
    result = pwmsim.run(CASES / "netlists/disagreement-erased.toml")
    assert not result.passed and result.summary["agreement"]["i_in"]["worst_db"] == pytest.approx(
        5.4, abs=0.1
    )


def test_a_miss_stands_where_the_control_pattern_cannot_run(tmp_path, monkeypatch):
    always_on = pwmsim.Pattern(1e-5, {"out": pwmsim.Channel([0], [1])})
    monkeypatch.setattr("pwmsim.bench.identified._TOLERANCE_DB", 1e-4)
    monkeypatch.setattr("pwmsim.bench.second_route._control", lambda *_: always_on)
    for name in ("disagreement-erased.cir", "disagreement-erased.toml"):
        (tmp_path / name).write_text((CASES / "netlists" / name).read_text().replace("assumed", "params"))
    assert checks_of(pwmsim.run(tmp_path / "disagreement-erased.toml"))["agreement of i_in"] is False


def test_a_route_that_cannot_describe_the_circuit_confirms_nothing(tmp_path):
    circuit = own(tmp_path, LIGHT_BOOST, probes={"v_out": "v(out)", "v_sw": "v(sw)"})
    study = {"pattern": {"method": "regular", "frequency": "100 kHz", "duty": 0.3}, "circuit": circuit}
    result = pwmsim.run(study)
    untold = [name for name, passed in checks_of(result).items() if passed is None]
    assert result.passed and "under a control pattern" in detail_of(result, untold[0])
    assert untold[0].removeprefix("agreement of ") not in result.summary["agreement"]
    assert not pwmsim.run(study | {"circuit": circuit | {"assumed": {"C1": "4u"}}}).passed


def test_judging_a_stored_result_again_keeps_its_disagreement(disagreeing, tmp_path):
    disagreeing.save(tmp_path / "run")
    done = command("emi", "run", "--mask", LAX["mask"], "--frequency-range", "200k", "1meg", cwd=tmp_path)
    assert done.returncode == 1 and "FAIL  agreement of i_in" in done.stdout
    again = pwmsim.check_emi(pwmsim.load_result(tmp_path / f"results/run-{LAX['mask']}"), "cispr32-a")
    assert detail_of(again, "agreement of i_in") == detail_of(disagreeing, "agreement of i_in")
    assert checks_of(again)["agreement of i_in"] is checks_of(again)["agreement of the readings"] is False


def test_a_comparison_keeps_it_too(disagreeing):
    both = pwmsim.compare({"one": disagreeing, "two": disagreeing})
    assert not both.passed and checks_of(both)["two: agreement of i_in"] is False
    assert checks_of(both)["one: agreement of v_drain"] is None and "not checked" in render(both.data)


def test_a_sweep_lists_what_its_points_left_unchecked(tmp_path):
    study = {"pattern": SQUARE, "circuit": own(tmp_path), "sweep": {"simulation.predict": [True, False]}}
    result = pwmsim.run(study, workers=1)
    assert result.passed and detail_of(result, "agreement").startswith("At 1 of 2 points")


def test_a_lisn_that_moves_the_operating_point_fails():
    result = pwmsim.run(CASES / "netlists/lisn-collapses-supply.toml")
    detail = detail_of(result, "operating point")
    assert checks_of(result)["operating point"] is False and "input capacitor" in detail
    assert "2.228 V behind the LISNs and 9.326 V without" in detail


def ringing_flyback(folder, choke, capacitor, **settings):
    parts = (
        f"Vin sp 0 48\nLf sp f {choke}\nRf f in 0.3\nCi in ci {capacitor}\nRci ci 0 30m\n"
        "Vg g 0 0\nLp in sw 100u\n"
        "Ls 0 sec 11.1u\nK1 Lp Ls 0.995\nS1 sw 0 g 0 sm\nCd sw 0 100p\nDb 0 sw dm\nDc sw c dm\nCc c in 10n\n"
        "Rc c in 22k\nD1 sec out dm\nC1 out 0 47u\nRl out 0 100\n"
        ".model sm SW(Ron=0.2 Roff=10Meg Vt=5 Vh=0.1)\n.model dm D(Is=10n Rs=50m Cjo=10p)\n"
    )
    circuit = own(folder, f"A flyback\n{parts}", supply="Vin", probes={"v_out": "v(out)", "i_in": "i(Lf)"})
    circuit["drive"]["gate"] |= {"levels": [0, 10], "edge": "20 ns"}
    pattern = {"method": "dither", "frequency": "100 kHz", "duty": 0.1, "depth": 0.02, "subperiods": 4}
    return pwmsim.simulate(pwmsim.design(**pattern), circuit, "cispr32-b", {"predict": False} | settings)


@pytest.mark.slow
def test_the_longer_steps_without_the_lisns_do_not_fail_a_ringing_flyback(tmp_path):
    result = ringing_flyback(tmp_path, "22u", "10u")
    assert result.waveform("i_in").mean == pytest.approx(26.96e-3, rel=0.01)  # without LISNs, at a 2 ns step
    assert checks_of(result)["operating point"]


@pytest.mark.slow
def test_the_longer_steps_without_the_lisns_hide_no_shift(tmp_path):
    result = ringing_flyback(tmp_path, "1u", "28n", max_periods=750)
    assert result.waveform("v_out").mean < 0.94 * 10.554  # without LISNs, at a 1 ns step
    assert checks_of(result)["operating point"] is False


def test_the_input_capacitor_mends_it(tmp_path):
    shutil.copy(CASES / "netlists/lisn-collapses-supply.toml", tmp_path)
    text = (CASES / "netlists/lisn-collapses-supply.cir").read_text().replace(".end", "Cin in 0 22u")
    (tmp_path / "lisn-collapses-supply.cir").write_text(text)
    result = pwmsim.run(tmp_path / "lisn-collapses-supply.toml")
    assert checks_of(result)["operating point"] and result.waveform("v_out").mean == pytest.approx(
        9.326, rel=0.01
    )


def test_notes_on_one_circuit_stay_out_of_the_result_for_another(tmp_path):
    keys = REGULAR | {"method": "programmed", "model": "filter", "subperiods": 4, "max_power_ratio": 1.2}
    home = pwmsim.run({"pattern": keys | {"control_bandwidth": "20 kHz"}, "circuit": {"name": "forward"}})
    here, there = (
        " ".join(pwmsim.simulate(home.pattern, c).summary["notes"]) for c in ("forward", own(tmp_path))
    )
    assert "hold on the filter model" in here and "another bench" not in here
    assert "hold on the filter model" not in there and "another bench, for forward" in there
    assert "control bandwidth" in there


def test_a_result_of_the_first_release_says_what_it_lacks():
    old = pwmsim.load_result(ROOT / "tests/fixtures/result-v1.h5")
    emi = old.summary["emi"]
    again = pwmsim.check_emi(old, emi["mask"], frequency_range=[emi["judged_from_hz"], emi["judged_to_hz"]])
    assert again.summary["emi"]["worst_margin_db"] == pytest.approx(emi["worst_margin_db"])
    assert checks_of(again)["numerical error"] is checks_of(again)["agreement of the readings"] is None


def test_a_lightly_loaded_converter_settles_behind_its_ringing_lisns():
    pattern = pwmsim.design(method="regular", frequency=400e3, duty=0.44)
    bench = load_study(
        {"circuit": {"name": "buck", "params": {"r_load": 50}}, "emi": {"mask": "cispr32-b"}}
    ).bench()
    simulation = bench.simulate(pattern)
    assert simulation.waveforms["v_out"].mean == pytest.approx(6.734, rel=1e-3) and simulation.periods < 1500


@pytest.mark.parametrize("step_scale", [1, 0.5])
def test_the_control_pattern_takes_one_run_at_the_first_step(tmp_path, step_scale):
    circuit = own(tmp_path, LIGHT_BOOST, probes={"v_sw": "v(sw)"})
    bench, pattern = load_study({"circuit": circuit}).bench(), regular(1e5, 0.25)
    fine = bench.with_settings(step_scale=step_scale)
    [check] = second_route(fine, pattern, fine.simulate(pattern)).findings.checks
    assert check.passed is None and "under a control pattern" in check.detail and bench.runs == 4
    assert bench.with_settings(aside=True).has_run(_control(pattern))


@pytest.mark.slow
def test_a_harmonic_that_a_symmetry_cancels_fails_nothing():
    study = tomllib.loads((ROOT / "tests/fixtures/settling/llc.toml").read_text())
    study["circuit"]["netlist"] = str(ROOT / "tests/fixtures/settling/llc.cir")
    result = pwmsim.run(study | {"simulation": {"tolerance": 0.002}})  # the prediction's runs settle as far
    ripple = result.spectrum("v_out")
    assert abs(ripple.at(90e3)) < 1e-3 * abs(ripple.at(180e3))
    assert result.passed and checks_of(result)["agreement of v_out"] is None
    why = next(each["why"] for each in result.summary["not_checked"] if each["name"] == "agreement of v_out")
    missed, control = map(float, re.findall(r"([\d.]+) dB", why))
    assert control < missed / 3  # in dB alone it would have failed
