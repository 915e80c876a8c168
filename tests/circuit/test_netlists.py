"""Netlists as people have them. Most describe the same 1 kohm, 100 nF low-pass."""

import numpy as np
import pytest
from cases import BUCK, RC, ROOT, SQUARE, SVPWM, own
from PySpice.Spice.Netlist import Circuit

import pwmsim

FIRST_LINE = 2 / np.pi * np.sin(0.3 * np.pi) / abs(1 + 2j * np.pi)


def run(circuit, pattern=SQUARE, **simulation):
    return pwmsim.run({"pattern": pattern, "circuit": circuit, "simulation": simulation})


def confirmed(result):
    """Return the signals that a second route confirms; none if any check fails."""
    names = [check["name"] for check in result.summary["checks"] if result.passed]
    return {name.removeprefix("agreement of ") for name in names if name.startswith("agreement of ")}


def first_line(circuit):
    return abs(run(circuit, predict=False).spectrum("v_out").at(1e4))


def test_a_linear_netlist_is_predicted_by_its_ac_analysis(tmp_path):
    circuit = own(tmp_path, RC.replace(".end", "Vx x 0 dc 1 ac 5\nRx x out 1g\n.end"))
    before = circuit["netlist"].read_bytes()
    result = run(circuit)
    assert confirmed(result) == {"v_out"} and result.summary["prediction"] == "AC analysis"
    assert abs(result.spectrum("v_out", "analytic").at(1e4)) == pytest.approx(FIRST_LINE, rel=1e-5)
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(0.3, rel=1e-3)
    assert circuit["netlist"].read_bytes() == before
    assert not run(circuit | {"assumed": {"C1": "110n"}}).passed


LTSPICE = (
    "* C:\\Users\\me\\filter.asc\r\nVG N001 0 PULSE(0 1 0 1n 1n 30µ 100µ) Rser=400\r\nR§1 N001 OUT 0k6\r\n"
    "C1 OUT 0 0.1µ V=50 Rser=0 Rpar=1G\r\n.model D D\r\n.lib C:\\LTspice\\lib\\cmp\\standard.dio\r\n"
    ".tran 0 1m 0 1µ startup\r\n.options plotwinsize=0\r\n.backanno\r\n.end\r\n"
)
KICAD = (
    ".title KiCad schematic\n.save all\n.probe alli\n.tran 1u 1m\nVG /in GND DC 0\n"
    "R1 /in Net-_R1-Pad2_ 500\nR2 Net-_R1-Pad2_ out 500\nC1 out GND 100n\n.end\n"
)
SPREAD = (
    "\nParameters and subcircuits\n.PARAM a = 2 r={a * 500} ; ohms\n.SUBCKT lp i o PARAMS: c=1\nR1 i m\n"
    "* a comment between\n+ {r}\nL1 m o 1n\nC1 o 0 {c} IC=3\n.ENDS\nvg in 0 0 $ drive\nX1 in out lp c=100n\n"
)
PSPICE = "PSpice\nVg in 0 0\nE1 x 0 VALUE={LIMIT(IF(V(in)>-1,V(in),0),-5,5)}\nR1 x out 1k\nC1 out 0 100n\n"


@pytest.mark.parametrize(
    "text",
    [LTSPICE.encode("cp1252"), LTSPICE.encode("utf-16-le"), KICAD, SPREAD, PSPICE],
    ids=["ltspice-cp1252", "ltspice-utf16", "kicad", "subcircuit", "pspice"],
)
def test_dialects(tmp_path, text):
    assert first_line(own(tmp_path, text)) == pytest.approx(FIRST_LINE, rel=1e-3)


def test_a_pyspice_circuit():
    circuit = Circuit("low-pass")
    circuit.V("g", "inp", circuit.gnd, 0)
    circuit.R(1, "inp", "out", 1e3)
    circuit.C(1, "out", circuit.gnd, 100e-9)
    table = {"netlist": circuit, "drive": {"gate": {"source": "Vg"}}, "probes": {"v_out": "v(out)"}}
    assert first_line(table) == pytest.approx(FIRST_LINE, rel=1e-3)


def test_includes_libraries_and_overrides(tmp_path):
    (tmp_path / "my models").mkdir()
    (tmp_path / "my models/Parts.LIB").write_text(
        ".lib slow\n.param r=5k\n.endl\n.lib typ\n.param r=1k\n.endl\n"
    )
    (tmp_path / "my models/cap file.inc").write_text(".param c=1u\nC1 out 0 {c}\n.model unused nonsense(x)\n")
    text = 'T\n.lib "my models\\parts.lib" typ\n.include my models/cap file.inc\nVg in 0 0\nR1 in out {r}\n'
    assert first_line(own(tmp_path, text, params={"C": "100 nF"})) == pytest.approx(FIRST_LINE, rel=1e-3)


@pytest.mark.fresh_workers
def test_a_netlist_runs_no_commands(tmp_path, monkeypatch):
    mark = tmp_path / "ran"
    block = f".control\nshell touch {mark}\n.endc\n"
    (tmp_path / "vendor.lib").write_text(block + f"*# shell touch {mark}\n")
    (tmp_path / ".spiceinit").write_text(f"shell touch {mark}\n")
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "SPICE_USERINIT_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    result = run(own(tmp_path, RC.replace(".end", f".include vendor.lib\n{block.upper()}.tran 1u 1m\n.end")))
    assert confirmed(result) == {"v_out"}
    assert not mark.exists() and "shell" not in result.data.attrs["netlist"].lower()
    notes = " ".join(result.summary["notes"])
    assert "vendor.lib was not run" in notes and ".tran" in notes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"drive": {"gate": {"source": "Vgate"}}}, "'Vgate'. Did you mean 'Vg'"),
        ({"probes": {"x": "v(output)"}}, "Known: 0, in, out"),
        ({"probes": {"x": "i(L1)"}}, "Known: Vg, R1, C1"),
        ({"probes": {"x": "v(out)\n.control"}}, "a probe is"),
        ({"probes": {"x\n.end": "v(out)"}}, "signal's name"),
        ({"params": {"R1": "1k\n.control"}}, "does not fit"),
        ({"params": {"R1": -5}}, "params.R1 = -5"),
        ({"params": {"R2": 5}}, "Known: r1, c1|Known: vg, r1, c1"),
        ({"supply": "Vg"}, "already the supply"),
    ],
)
def test_wrong_wiring(tmp_path, keys, words):
    with pytest.raises(pwmsim.InputError, match=words):
        run(own(tmp_path, **keys))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (".include gone.lib", "line 5: cannot find 'gone.lib'"),
        (".include own.cir", "includes itself"),
        (".control", "no .endc"),
        (".controls", "not a statement"),
        ("D1 out 0 nomodel", "nomodel"),
        ("X1 out 0 nosub", "nosub"),
        ("R2 out 0 {nowhere}", "nowhere"),
    ],
)
def test_broken_netlists(tmp_path, line, words):
    with pytest.raises(pwmsim.InputError, match=words):
        run(own(tmp_path, RC.replace(".end", line)))


def test_a_switched_netlist_is_predicted_from_its_edge_responses(tmp_path):
    pattern = {"method": "regular", "frequency": "200 kHz", "duty": 0.4}
    result = run(own(tmp_path, BUCK, probes={"i_l": "i(L1)", "i_d": "i(D1)"}), pattern)
    assert confirmed(result) == {"i_l", "i_d"}
    assert result.summary["prediction"] == "identified edge responses"
    signals = result.summary["signals"]
    assert signals["i_d"]["mean"] == pytest.approx(0.6 * signals["i_l"]["mean"], rel=0.01)


def test_complementary_gates_with_dead_time(tmp_path):
    text = (
        "half bridge\nVp p 0 50\nVn 0 n 50\nVh h 0 0\nVl l 0 0\n"
        "S1 p sw h 0 s\nS2 sw n l 0 s\nD1 sw p d\nD2 n sw d\n"
        "L1 sw out 20m\nR1 out 0 10\n.model s sw(vt=5 ron=10m)\n.model d d(cjo=100p rs=10m)\n"
    )
    drive = {"out": {"source": "Vh", "complement": "Vl", "levels": [0, 10], "dead_time": "1 us"}}
    pattern = {**SVPWM, "method": "spwm", "phases": 1}
    result = run(own(tmp_path, text, drive=drive, probes={"i": "i(L1)", "h": "v(h)", "l": "v(l)"}), pattern)
    high, low = (result.waveform(name) for name in "hl")
    assert (high.values + low.values).max() < 10 + 1e-6
    assert high.mean + low.mean == pytest.approx(10 * (1 - 2 * 900e-6), rel=1e-6)
    assert result.passed and result.summary["agreement"]["i"]["lines"] >= 1
    assert abs(result.spectrum("i", "analytic").at(60)) == pytest.approx(45 / abs(10 + 7.54j), rel=0.01)


def test_the_mosfet_buck_starter():
    result = pwmsim.run(ROOT / "studies/starters/own-netlist.toml")
    assert confirmed(result) == {"i_in", "v_out", "v_sw"}
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(5, abs=0.25)


def test_levels_default_to_those_of_the_sources_own_pulse(tmp_path):
    circuit = own(tmp_path, RC.replace("in 0 0", "in 0 PULSE(0 {high} 0 1n 1n 1u 2u)\n.param high=12"))
    assert first_line(circuit) == pytest.approx(12 * FIRST_LINE, rel=1e-3)


def test_a_switch_that_never_turns_on_passes_no_mask(tmp_path):
    circuit = own(tmp_path, BUCK.replace("vt=0.5", "vt=5"), supply="Vs")
    emi = {"mask": "cispr32-b", "frequency_range": ["150k", "300k"]}
    with pytest.raises(pwmsim.InputError, match=r"levels = \[0.*, 1.*\] of Vg"):
        pwmsim.run({"pattern": SQUARE, "circuit": circuit, "emi": emi})


@pytest.mark.parametrize("source", ["PWL(0 0 1 1m)", "PULSE(0 1m 5 1m)", "EXP(0 1m 2 1)"])
def test_a_source_that_changes_once_is_held_at_its_final_value(tmp_path, source):
    result = run(own(tmp_path, RC.replace(".end", f"Ix 0 out {source}")), predict=False)
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(1.3, rel=1e-3)
    assert "Ix is held at its final value" in result.summary["notes"][0]


@pytest.mark.parametrize(
    "table", ["{time} = (0,0) (5m,0) (6m,1m)", "{(TIME - 1m) * 1k} = (0,0) (1,2m) (2,1m)"]
)
def test_a_table_over_time_is_held_at_its_last_value(tmp_path, table):
    result = run(own(tmp_path, RC.replace(".end", f"Gx 0 out TABLE {table}")), predict=False)
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(1.3, rel=1e-3)


def test_a_sine_keeps_its_phase_against_the_pattern(tmp_path):
    circuit = own(tmp_path, RC.replace(".end", "Vx x 0 SINE(0 2 20k 0 0 30)\nRx x 0 1"), probes={"x": "v(x)"})
    line = run(circuit, predict=False).spectrum("x").at(20e3)
    assert line == pytest.approx(2 * np.exp(1j * np.radians(30 - 90)), abs=1e-3)


@pytest.mark.parametrize("source", ["SIN(0 1m 50)", "PULSE(0 1 0 1u 1u 1m 2m)", "PWL(0 0 1m 1) r=0"])
def test_a_source_out_of_step_is_refused(tmp_path, source):
    with pytest.raises(pwmsim.InputError, match="Ix varies out of step"):
        run(own(tmp_path, RC.replace(".end", f"Ix 0 out {source}")))


def test_ltspices_transformer_and_parallel_parts(tmp_path):
    text = (
        "* t.asc\n.param half 0k5\nVg $N_1 0 0\nR0 $N_1 p 1m\nL1 p 0 10 Rser=1k Rpar=1k\n"
        "L2 a 0 1u\nL3 b 0 1u\n"
        "K1 L1 L2 L3 0.9\nRa a 0 1k\nRb b 0 1k\nR1 p out {2*half}\nC1 out 0 25n Rser=4m m=4\n"
    )
    result = run(own(tmp_path, text, probes={"v_out": "v(out)", "i": "i(L1)"}), predict=False)
    assert abs(result.spectrum("v_out").at(1e4)) == pytest.approx(FIRST_LINE, rel=1e-3)
    assert result.summary["signals"]["i"]["mean"] == pytest.approx(0.6e-3, rel=5e-3)


def test_a_shunt_in_the_return_line_leaves_both_lines_alike(tmp_path):
    circuit = own(
        tmp_path, BUCK.replace("Vs in 0 24", "Vs in ret 24\nRs ret 0 10m\nCin in 0 10u"), supply="Vs"
    )
    emi = {"mask": "cispr32-b", "frequency_range": ["150k", "500k"]}
    pattern = {"method": "regular", "frequency": "200 kHz", "duty": 0.4}
    result = pwmsim.run(
        {"pattern": pattern, "circuit": circuit, "emi": emi, "simulation": {"predict": False}}
    )
    p, n = (result.spectrum(f"v_lisn_{line}").at(200e3) for line in "pn")
    assert p == pytest.approx(-n, rel=1e-3) and "no common-mode" in " ".join(result.summary["notes"])
