"""A netlist run on its own sources and controller, with no study."""

import json
import re
import subprocess
import tomllib

import pytest
from cases import CASES, checks_of, command

import pwmsim
from pwmsim.circuit.netlist_reader import read_netlist
from pwmsim.study.found import Finder

NETLISTS = CASES / "netlists"
STAGE = """Vin in 0 12
S1 in sw g 0 sm
D1 0 sw dm
L1 sw out 22u
C1 out 0 2u
Rl out 0 3
.model sm SW(Ron=20m Roff=1Meg Vt=2.5)
.model dm D(Is=1u Rs=20m Cjo=100p)
"""
RAMP = "Vramp r 0 PULSE(0 1 0 9.98u 10n 10n 10u)\nBcmp g 0 V=v(c)>v(r) ? 5 : 0\n"
LOOP = RAMP + "Gamp 0 c ref out 1m\nCc c 0 2u\nRc c 0 1g\n.ic v(c)=0.1\n"


def netlist(folder, text, name="own.cir"):
    (folder / name).write_text(f"A converter\n{text}.end\n")
    return folder / name


def drawn(path, circuit=None, **tables):
    circuit = {"netlist": path, **(circuit or {})}
    study = {"pattern": {"method": "netlist"}, "circuit": circuit, "simulation": {"predict": False}}
    return pwmsim.run(study | tables)


def mean(result):
    return result.summary["signals"]["v_out"]["mean"]


def test_one_command_runs_a_modulator_and_its_pattern_runs_again(tmp_path):
    done = command("run", NETLISTS / "pwm-subcircuit.cir", "--out", tmp_path)
    assert done.returncode == 0 and "supply = Vin; load = Rl" in done.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary["signals"]) == ["v_out", "i_l"]
    assert summary["signals"]["v_out"]["mean"] == pytest.approx(9.320, rel=1e-3)
    assert summary["as_drawn"]["read_as"] == "periodic" and summary["as_drawn"]["gates"] == ["Xpwm.Bq"]
    assert summary["agreement"]["v_out"]["worst_db"] < 0.05 and not summary["not_checked"]
    assert "supply = Vin; load = Rl" in (tmp_path / "report.html").read_text()
    assert [(drive["source"], drive["phase"]) for drive in summary["drives"]] == [("Xpwm.Bq", 0)]
    power = summary["power"]
    assert power["other_sources_w"] < 1e-3 and power["loss_w"] == pytest.approx(
        power["input_w"] - power["output_w"], rel=0.01
    )
    plain = subprocess.run(
        ["ngspice", "-b", tmp_path / "circuit.cir"], capture_output=True, text=True, timeout=60
    )
    assert float(re.search(r"mean_v_out\s*=\s*(\S+)", plain.stdout)[1]) == pytest.approx(9.320, rel=1e-3)
    circuit = {"netlist": NETLISTS / "pwm-subcircuit.cir", "drive": {"gate": {"source": "Xpwm"}}}
    again = pwmsim.simulate(pwmsim.load_pattern(tmp_path / "pattern.json"), circuit, None, {"predict": False})
    assert mean(again) == pytest.approx(9.320, rel=1e-3)


def test_the_inductor_is_that_at_the_switch_node_and_not_the_input_filters(tmp_path):
    feed = "Vin in 0 12\nLin in bus 2u\nCin bus esr 10u\nResr esr 0 10m\nS1 bus"
    path = netlist(tmp_path, STAGE.replace("Vin in 0 12\nS1 in", feed) + "Vg g 0 PULSE(0 5 0 1n 1n 4u 10u)\n")
    assert Finder(read_netlist(path), ()).probes()["i_l"] == "i(L1)"


def test_a_soft_start_that_rests_on_its_way_is_waited_for(tmp_path):
    start = "Vref ref 0 PWL(0 0 0.2m 2 2m 2 2.1m 5)\n"
    assert mean(drawn(netlist(tmp_path, STAGE + LOOP + start))) == pytest.approx(5, rel=1e-3)


def test_a_slow_integrator_is_not_taken_for_settled(tmp_path):
    slow = LOOP.replace("c 0 2u", "c 0 2m").replace("v(c)=0.1", "v(c)=0.3") + "Vref ref 0 5\n"
    with pytest.raises(pwmsim.SimulationError, match=r"did not settle.*v\(c\) still changes"):
        drawn(netlist(tmp_path, STAGE + slow), simulation={"max_periods": 500})


def test_a_hysteretic_loop_switches_at_the_frequency_of_its_band(tmp_path):
    text = """Vin in 0 12
S1 in sw ref sense sm
D1 0 sw dm
L1 sw a 100u
Vs a out 0
Hs sense 0 Vs 1
Vref ref 0 2
C1 out 0 10u
Rl out 0 2
.model sm SW(Ron=1m Roff=1Meg Vt=0 Vh=0.1)
.model dm D(Is=1u N=0.1 Cjo=10p)
.tran 0.1u 1m uic
"""
    result = pwmsim.run(netlist(tmp_path, text, "hysteretic.sp"))
    assert mean(result) == pytest.approx(4, rel=2e-3)
    period = 100e-6 * 0.2 * (1 / 8 + 1 / 4.04)
    assert result.pattern.switching_frequency == pytest.approx(1 / period, rel=0.02)
    assert checks_of(result)["agreement of i_l"]


def test_plain_gates_keep_their_own_edges_and_are_shot_for(tmp_path):
    # The switch closes a quarter up a rise of 2 us and opens at the end of a fall of 10 ns: on for 4.5 us.
    result = drawn(netlist(tmp_path, STAGE + "Vg g 0 PULSE(0 10 1u 2u 10n 3u 10u)\n"))
    assert result.summary["as_drawn"]["route"] == "shooting"
    assert mean(result) == pytest.approx((0.45 * 12 - 0.55 * 0.37) / (1 + 0.02 / 3), rel=3e-3)


def test_a_power_stage_that_does_not_switch_is_an_error(tmp_path):
    with pytest.raises(pwmsim.InputError, match="does not switch"):
        pwmsim.run(NETLISTS / "gate-never-on.cir")
    with pytest.raises(pwmsim.InputError, match="does not switch.*Bcmp stays at 0 V"):
        drawn(netlist(tmp_path, STAGE + RAMP + "Vc c 0 -1\n"))


@pytest.mark.slow
def test_a_new_study_runs_as_written_and_with_dither(tmp_path):
    assert command("new", tmp_path / "s.toml", "--netlist", NETLISTS / "pwm-subcircuit.cir").returncode == 0
    study = tomllib.loads((tmp_path / "s.toml").read_text())
    assert study["pattern"]["frequency"] == "100 kHz" and study["circuit"]["supply"] == "Vin"
    study["circuit"]["netlist"] = tmp_path / study["circuit"]["netlist"]
    for change in ({}, {"method": "dither", "subperiods": 4}):
        result = pwmsim.run(study | {"pattern": study["pattern"] | change, "simulation": {"predict": False}})
        assert mean(result) == pytest.approx(9.320, rel=2e-3)


@pytest.mark.slow
def test_a_sweep_runs_the_controller_at_each_point(tmp_path):
    path = netlist(tmp_path, STAGE + LOOP + "Vref ref 0 5\n")
    result = drawn(path, sweep={"circuit.params.Vin": [10, 16]})
    assert result.data["sweep"]["v_out_mean_v"].values.ravel() == pytest.approx([5, 5], rel=1e-3)


@pytest.mark.slow
def test_a_closed_loop_is_judged_behind_the_lisns(tmp_path):
    path = netlist(tmp_path, STAGE + LOOP + "Vref ref 0 5\nCin in e 47u\nResr e 0 0.5\nCh sw chassis 20p\n")
    result = pwmsim.run(path, mask="cispr32-b")
    checks = checks_of(result)
    assert checks["emi"] is False and checks["operating point"] and checks["agreement of the readings"]
    assert result.summary["emi"]["numerical_error_db"] < 0.5 and result.summary["found"]["earth"] == "chassis"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "volts", "ripple"), [("closed-loop", 12.0, None), ("mains-rectifier", 12.132, 1.852)]
)
def test_the_output_is_that_of_a_long_cold_start(name, volts, ripple):
    figures = drawn(NETLISTS / f"{name}.cir").summary["signals"]["v_out"]
    assert figures["mean"] == pytest.approx(volts, rel=1e-3)
    assert ripple is None or figures["peak_to_peak"] == pytest.approx(ripple, rel=0.01)


def test_a_clock_that_sets_a_latch_is_not_taken_for_the_gate(tmp_path):
    latch = """Vclk clk 0 PULSE(0 1 0 10n 10n 100n 10u)
Vs sw a 0
Bq q 0 V=v(clk)>0.5 ? 5 : (i(Vs)>2 ? 0 : (v(g)>2.5 ? 5 : 0))
Rq q g 10
Cq g 0 1n
"""
    result = drawn(netlist(tmp_path, STAGE.replace("L1 sw", "L1 a") + latch))
    assert result.summary["as_drawn"]["gates"] == ["Bq"] and result.summary["method"]["figures"]["duty"] > 0.3
    assert result.waveform("i_l").values.max() == pytest.approx(2, rel=0.01)


def test_flags_name_what_cannot_be_told(tmp_path):
    path = netlist(
        tmp_path, STAGE.replace("Vin in 0 12", "Va in 0 12\nVb b 0 3\nRb b out 0.5") + RAMP + "Vc c 0 0.4\n"
    )
    path.write_text(path.read_text().replace(" in ", " p "))
    refused = command("run", path, "--mask", "cispr32-b", "--out", tmp_path / "r")
    assert refused.returncode == 2 and "--supply" in refused.stderr and "Va or Vb" in refused.stderr
    flags = ["--supply", "Va", "--output", "out,b", "--gate", "g"]
    assert command("new", tmp_path / "s.toml", "--netlist", path, *flags).returncode == 0
    circuit = tomllib.loads((tmp_path / "s.toml").read_text())["circuit"]
    assert (circuit["supply"], circuit["probes"]["v_out"]) == ("Va", "v(out,b)")
    assert circuit["drive"]["gate"]["node"] == "g" and circuit["drive"]["gate"]["levels"] == [0, 5]
