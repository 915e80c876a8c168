"""Several gates from one pattern keep the timing with which the netlist draws them."""

import numpy as np
import pytest
from cases import SVPWM, own
from drawn import FILTER, assert_as_drawn, drive_check, pulse, run, table, wired

import pwmsim
from pwmsim.pulses import pulse_train
from pwmsim.study.spec import load_study

TWO = [{"source": "Vg"}, {"source": "Vh"}]
FOUR = [*TWO, {"source": "Vi"}, {"source": "Vj"}]
PHASES = "S1 in sw g 0 sm\nS2 in b h 0 sm\nD2 0 b dm\nL2 b out 47u\nRb b out 100\n" + FILTER
LEG = "S1 in sw g 0 sm\nS2 sw 0 h 0 sm\nD2 sw in dm\n" + FILTER
PARTS = """.subckt part d g s
Bd d di I=50*v(d,di)
S1 di si g 0 sm
Bs si s I=100*v(si,s)
.ends
X1 in g sw part
X2 sw h 0 part
"""
BRIDGE = """S1 in a g 0 sm
S2 a 0 h 0 sm
S3 in b i 0 sm
S4 b 0 j 0 sm
D1 a in dm
D2 0 a dm
D3 b in dm
D4 0 b dm
L1 a m 10u
Rm m b 10
Bout r 0 V=abs(v(m,b))
Rr r out 1k
Cr out 0 20n
"""


def gates(*pulses):
    return "".join(
        f"V{node} {node} 0 {pulse(0, 5, *each)}\n" for node, each in zip("ghij", pulses, strict=False)
    )


def timing(circuit):
    return [(d.shares[2], round(d.phase, 6)) for d in wired(circuit).drives]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (gates((0.3, 0.2), (0.3, 1.45)) + PHASES, (1, 0.25)),
        (gates((0.3, 0.5), (0.3, 0.1)) + PHASES, (1, 0.6)),
        (gates((0.5,), (0.5, 0.5)) + PHASES, (1, 0.5)),
        (gates((0.5,), (0.5, 0.5)) + LEG, (0, 0)),
        (gates((0.3,), (0.66, 0.32)) + LEG, (0, 0)),
        (gates((0.4,), (0.4, 0.5)) + LEG, (1, 0.5)),
        (gates((0.3,)) + f"Vh h 0 {pulse(5, 0, 0.7, 0.8)}\n" + PHASES, (1, 0.5)),
        (gates((0.3,)) + "Vh h 0 PWL(0 0 4u 0 4.01u 5 7u 5 7.01u 0 10u 0) r=0\n" + PHASES, (1, 0.4)),
    ],
    ids=[
        "late",
        "early",
        "two phases at 50 %",
        "leg at 50 %",
        "complement",
        "half bridge",
        "starts high",
        "pwl",
    ],
)
def test_a_second_gate_is_a_shifted_pulse_or_a_complement(tmp_path, body, expected):
    assert timing(table(tmp_path, body, TWO)) == [(1, 0), expected]


def test_a_leg_is_told_through_the_models_of_its_parts(tmp_path):
    assert timing(table(tmp_path, gates((0.5,), (0.5, 0.5)) + PARTS + FILTER, TWO)) == [(1, 0), (0, 0)]


@pytest.mark.slow
def test_a_listed_complement_behaves_as_drawn(tmp_path):
    circuit = table(tmp_path, gates((0.3,), (0.6, 0.33)) + LEG, TWO)
    assert_as_drawn(run(circuit), circuit)


PUSH_PULL = """La in a 200u
Lb b in 200u
Lc c 0 200u
Ld 0 d 200u
K1 La Lb 0.999
K2 La Lc 0.999
K3 La Ld 0.999
K4 Lb Lc 0.999
K5 Lb Ld 0.999
K6 Lc Ld 0.999
M1 a g 0 nm
M2 b h 0 nm
Rs a s 100
Cs s b 1n
D2 c sw dm
D3 d sw dm
"""


@pytest.mark.slow
def test_a_push_pull_behaves_as_drawn(tmp_path):
    circuit = table(tmp_path, gates((0.3,), (0.3, 0.5)) + PUSH_PULL + FILTER, TWO)
    assert wired(circuit).phases == (0.5,)
    assert_as_drawn(run(circuit), circuit)


SHIFTED = gates((0.48,), (0.48, 0.5), (0.48, 0.3), (0.48, 0.8)) + BRIDGE
PAIRS = [{"source": "Vg", "complement": "Vh"}, {"source": "Vi", "complement": "Vj"}]


@pytest.mark.parametrize(
    "drives", [FOUR, pytest.param(PAIRS, marks=pytest.mark.slow)], ids=["listed", "paired"]
)
def test_a_phase_shifted_bridge_is_two_legs_and_one_phase(tmp_path, drives):
    circuit = table(tmp_path, SHIFTED, drives)
    assert timing(circuit) == [(1, 0), (0, 0), (1, 0.3), (0, 0.3)]
    assert_as_drawn(run(circuit, 0.48), circuit)


def test_a_dithered_bridge_keeps_its_dead_times_and_its_balance(tmp_path):
    drives = [PAIRS[0], PAIRS[1] | {"phase": 0.2}]
    probes = {name: f"v({name})" for name in "ghij"} | {"v_ab": "v(a,b)"}
    result = run(
        table(tmp_path, SHIFTED, drives, probes=probes), 0.48, method="dither", subperiods=4, depth=0.2
    )
    g, h, i, j = (result.waveform(name) for name in "ghij")
    assert max((g.values + h.values).max(), (i.values + j.values).max()) < 5 + 1e-9
    assert (i.mean, j.mean) == pytest.approx((5 * 0.48, 5 * 0.48)) and abs(
        result.waveform("v_ab").mean
    ) < 0.02
    starts = result.pattern.channel().times[::2]
    assert i.sample(starts + 0.2 * np.diff(starts, append=40e-6)) == pytest.approx(2.5, abs=1e-2)
    assert drive_check(result)["passed"] and result.summary["drives"][2]["phase_from"] == "study"


def test_pulses_that_overlap_in_a_leg_fail(tmp_path):
    result = run(table(tmp_path, gates((0.4,), (0.4, 0.5)) + LEG, TWO), 0.55)
    # twice 0.5 us, less the ramps
    assert not result.passed and "both switches of a leg on for 9.8 %" in drive_check(result)["detail"]


@pytest.mark.parametrize("second", [pulse(0, 5, 0.1, 0.5), "PULSE(0 5 0 10n 10n 1.49u 5u)"])
def test_a_timing_that_no_phase_describes_is_refused(tmp_path, second):
    body = gates((0.3,)) + f"Vh h 0 {second}\n" + PHASES
    with pytest.raises(pwmsim.InputError, match="Vh is drawn .* Give it phase"):
        wired(table(tmp_path, body, TWO))
    assert timing(table(tmp_path, body, [TWO[0], TWO[1] | {"phase": 0.5}]))[1] == (1, 0.5)


@pytest.mark.slow
def test_a_complement_that_is_drawn_as_none_is_not_confirmed(tmp_path):
    result = run(table(tmp_path, gates((0.3,), (0.3, 0.5)) + LEG, PAIRS[0]))
    assert "Vh is drawn neither" in drive_check(result)["why"]


def test_an_inverters_channel_takes_no_phase(tmp_path):
    circuit = own(tmp_path, drive={"out": {"source": "Vg", "phase": 0.5}})
    with pytest.raises(pwmsim.InputError, match="phase goes with the channel gate"):
        pwmsim.run({"pattern": SVPWM, "circuit": circuit})


def test_a_start_from_another_pattern_leaves_the_phases_in_balance(tmp_path):
    leg = "Vg{0} g{0} 0 PULSE(0 5 {1}u 1n 1n 8u 20u)\nL{0} in s{0} 47u\n"
    leg += "S{0} s{0} 0 g{0} 0 sm\nD{0} s{0} out dm\n"
    text = f"Boost\nVin in 0 12\n{leg.format('a', 0)}{leg.format('b', 10)}C1 out 0 100u\nR1 out 0 10\n"
    (path := tmp_path / "two.cir").write_text(
        text + ".model sm SW(Vt=2.5 Ron=5m Roff=1Meg)\n.model dm D(Is=1u N=0.3 Rs=1m)\n.end\n"
    )
    circuit = {"netlist": path, "drive": {"gate": [{"source": "Vga"}, {"source": "Vgb"}]}}
    bench = load_study({"circuit": circuit | {"probes": {"i_a": "i(La)", "i_b": "i(Lb)"}}}).bench()
    plain = bench.simulate(pwmsim.design(method="regular", frequency="50k", duty=0.4))
    uneven = bench.simulate(pulse_train(np.array([0, 20.08e-6]), np.full(2, 8e-6), 40e-6), plain)
    assert uneven.waveforms["i_a"].mean == pytest.approx(uneven.waveforms["i_b"].mean, rel=0.005)
