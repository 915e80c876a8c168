"""Each dialect's constructs, translated and then run in plain ngspice against closed forms."""

import math
import re
import subprocess

import numpy as np
import pytest

from pwmsim.circuit.dialects.equivalents import realize
from pwmsim.circuit.netlist_reader import read_netlist


@pytest.fixture
def solve(tmp_path):
    """Return a function that translates a netlist and gives the named vectors of one analysis."""

    def solve(text, dialect, *vectors, analysis="op", options="reltol=1e-7"):
        (tmp_path / "own.cir").write_text("title\n" + text)
        netlist = read_netlist(tmp_path / "own.cir", dialect)
        assert netlist.compatibility == "ngspice"
        control = [".control", "set numdgt=15", analysis, "wrdata out " + " ".join(vectors), "quit", ".endc"]
        deck = "\n".join(["title", *netlist.lines, f".options {options}", *control, ".end"])
        (tmp_path / "deck.cir").write_text(realize(deck))
        (tmp_path / "out").unlink(missing_ok=True)
        line = ["ngspice", "-n", "-b", "deck.cir"]
        ran = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=60, input="")
        assert not re.search("(?i)error|unrecognized|abort", ran.stdout + ran.stderr), ran.stderr + realize(
            deck
        )
        table = np.loadtxt(tmp_path / "out", ndmin=2)
        if analysis.startswith("ac"):
            return table[:, 0], *(table[:, 1::3] + 1j * table[:, 2::3]).T
        return table[0, 1::2] if analysis == "op" else (table[:, 0], *table[:, 1::2].T)

    return solve


EVERYWHERE = {  # with X = -2
    "exp(-10*X)": math.exp(20),
    "limit(X,-1,3)+limit(X,3,-5)": -3,
    "if(X<0,4k7,2)": 4700,
    "table(X,-3,10,-1,20,0,50)+table(X,0,1,1,2,2,5)+table(-X,0,1,1,4)": 20,
    "pwrs(X,3)": -8,
    "int(1.4*X)+stp(X)+10*stp(-X)": 8,
    "(X<0 & X>-3)+2*(X>0 | X<-5)+4*~(X>0)": 5,
    "ln(1+exp(-200*X))+log(exp(X)+1)": 400 + math.log(1 + math.exp(-2)),
    "atan2(1,X)+hypot(X,1.5)": math.atan2(1, -2) + 2.5,
    "uplim(-X,2,1)+dnlim(X,0,1)": 1.75,
    "TEMP+X*pi": 27 - 2 * math.pi,
    "1-(2-X)-3/(4/X)*-X": 0,
}
MEANINGS = {
    "ngspice": {"X**3": 8, "X^2": 4},
    "ltspice": {"X**3": -8, "X**2+pwr(X,3)": 12, "pow(X,1.5)+sqrt(X)+u(X+2)": 0, "if(0.4,1,X)": -2},
    "pspice": {"X**3": 8, "pwr(X,3)+sqrt(2*X)": 10, "if(X<0 ^ X<1,1,7)": 7, "X^2": 4, "vt*1e3": 25.864926},
}


@pytest.mark.parametrize("dialect", MEANINGS)
@pytest.mark.parametrize("x", ["v(x)", "p"], ids=["source", "parameter"])
def test_expressions(solve, dialect, x):
    cases = EVERYWHERE | MEANINGS[dialect]
    form = "E{} n{} 0 VALUE={{{}}}" if x == "v(x)" else "V{} n{} 0 {{{}}}"
    lines = [form.format(k, k, text.replace("X", x)) for k, text in enumerate(cases)]
    got = solve(
        "\n".join([".param p=-2", "Vx x 0 -2", *lines]), dialect, *(f"n{k}" for k in range(len(cases)))
    )
    assert dict(zip(cases, got, strict=True)) == pytest.approx(cases, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("dialect", MEANINGS)
def test_braces_group_a_part_of_a_sources_law(solve, dialect):
    cases = {
        "12+v(x)*{a-20}": 4,
        "{a - 20} * v(x)": -8,
        "v(x)/{a/6}": -0.5,
        "{a+1}-{a-1}": 2,
        "{a}*v(x)": -48,
        "pwl(v(x),-4,0,0,8)*{a-20}": 16,
    }
    lines = [f"B{k} n{k} 0 V={text}" for k, text in enumerate(cases)]
    text = "\n".join([".param a=24", "Vx x 0 -2", *lines])
    got = solve(text, dialect, *(f"n{k}" for k in range(len(cases))))
    assert dict(zip(cases, got, strict=True)) == pytest.approx(cases)


def test_random_arithmetic_keeps_its_value(solve):
    random = np.random.default_rng(1)

    def term(depth):
        if not depth:
            return random.choice(["a", "b", "-a", "1.5", "-0.25"])
        text = f"{term(depth - 1)} {random.choice(list('+-*'))} {term(random.integers(depth))}"
        return random.choice(
            [text, f"({text})", f"-({text})", f"max({text}, b)", f"({text} > a)", f"({text})/b"]
        )

    texts = [term(4) for _ in range(40)]
    lines = [f"V{k} p{k} 0 {{{text}}}\nB{k} s{k} 0 V={text}" for k, text in enumerate(texts)]
    names = [f"{kind}{k}" for k in range(40) for kind in "ps"]
    got = solve(".param a=0.7 b=-1.3\n" + "\n".join(lines), "ltspice", *names)
    assert got == pytest.approx(np.repeat([eval(text, {"a": 0.7, "b": -1.3}) for text in texts], 2), abs=1e-8)


def test_each_file_keeps_its_own_dialect(solve, tmp_path):
    (tmp_path / "lt.lib").write_text("* for LTspice\n.subckt lt x y\nB1 y 0 V=v(x)**3\n.ends\n")
    (tmp_path / "ps.lib").write_text(
        "* PSpice model\n.SUBCKT PS-1/A x y GND PARAMS: k=1, vt=2\nE1 y GND VALUE {k*vt*PWR(V(x),3)}\n.ENDS\n"
    )
    text = (
        ".include lt.lib\n.lib ps.lib\nVx x 0 -2\nX1 x a lt\nX2 x b x PS-1/A PARAMS: k=2, vt=3\n"
        "B1 c 0 V=pwr(v(x),3)\nB2 d 0 V=v(x)**3\nB3 e 0 V=exp(-10*v(x))\n"
    )
    assert solve(text, "auto", *"abcde") == pytest.approx([-8, 46, -8, 8, math.exp(20)], rel=1e-6)


def test_functions_parameters_and_temperature(solve):
    text = (
        ".temp 77\n.func twice(x) 2*x\n.param a 3\n.params b = a * 2, c={twice({b})} e=5\n"
        ".step param d list 4 5\n"
        ".subckt s o\n.func twice(x)={20*x}\n.func across(p,q) {v(p,q)}\nV1 i 0 1\n"
        "B1 o 0 V=twice(across(i,0))+temp+e\n.ends\nX1 a s\nV1 b 0 {c+d}\n"
    )
    assert solve(text, "ltspice", "a", "b") == pytest.approx([102, 16])


def test_global_nodes_at_any_depth(solve):
    text = (
        "V1 $G_VCC 0 5\nX1 a outer\n.subckt outer o\nX1 o inner\n.ends\n"
        ".subckt inner o\nB1 o 0 V=V($g_vcc)+V($N_1)\nV1 $N_1 0 1\n.ends\nV2 $N_1 0 100\n"
    )
    assert solve(text, "auto", "a") == pytest.approx([6])


def cubic(position):
    """The resistance between 1 Mohm at -1 and 1 ohm at 1."""
    position = np.clip(position, -1, 1)
    return 1e3 * 1e-6 ** (0.75 * position - 0.25 * position**3)


@pytest.mark.parametrize(
    ("dialect", "part", "model", "resistance"),
    [
        ("ltspice", "S1 a 0 c 0", "SW(Ron=1 Roff=1Meg Vt=.5 Vh={-h})", lambda v: cubic((v - 0.5) / 0.4)),
        (
            "ltspice",
            "S1 a 0 c 0",
            "SW(Ron=1 Roff=1Meg Vt=.5 Vh=-.4 level=2)",
            lambda v: 1e3 * 1e-6 ** (np.arctan((v - 0.5) / 0.4) / np.pi),
        ),
        ("ltspice", "S1 a 0 c 0", "SW(Ron=1 Roff=1Meg Vt=.52)", lambda v: np.where(v > 0.52, 1, 1e6)),
        ("pspice", "S1 a 0 (c,0)", "VSWITCH Von=0.1V, Voff=0.9V", lambda v: cubic((0.5 - v) / 0.4)),
        ("pspice", "W1 a 0 Vc", "ISWITCH(Ion=-.9 Ioff=-.1)", lambda v: cubic((v - 0.5) / 0.4)),
    ],
)
def test_switches(solve, dialect, part, model, resistance):
    text = f".param h=.4\nVc c 0 0\nRc c 0 1\nVa a 0 1\n{part} m\n.model m {model}\n"
    control, current = solve(text, dialect, "i(va)", analysis="dc vc 0 1 0.05")
    assert -1 / current == pytest.approx(resistance(control), rel=1e-5)


def test_an_expression_reads_a_smooth_switchs_current(solve):
    text = "V1 a 0 2\nS1 a 0 a 0 m\nB1 b 0 V=I(S1)\n.model m vswitch(ron=0.1m)\n"
    assert solve(text, "ltspice", "b") == pytest.approx([2e4])


@pytest.mark.parametrize(("extra", "series", "parallel"), [("", 1, 1), ("m=2 N=3", 3, 2)])
def test_the_ideal_diode_blocks(solve, extra, series, parallel):
    text = f"V1 a 0 0\nD1 a 0 dm {extra}\n.model dm D {{Ron=20m Vfwd=0.4 Cjo=1n mfg=Any}}\n"
    volts, current = solve(text, "auto", "i(v1)", analysis="dc v1 -5 5 0.5")
    assert -current == pytest.approx(np.maximum(volts / series - 0.4, 0) / 0.02 * parallel, abs=1e-8)


def test_pspices_models_and_values(solve):
    text = (
        ".temp 37\nI1 0 a 1\nR1 a 0 rm 2\n.model rm RES(R=3 DEV=5% TC1=0.01)\n"
        "I2 0 b 1\nR2 b 0 2R2 TC=0.01,0.001\n"
        "I3 0 c 1m\nD1 c 0 child 2\n.model base D(Is=1n N=1 T_MEASURED=37 Iave=1)\n"
        ".model child AKO:base D(N=2)\n"
        "E1 d 0 TABLE {V(a)} = (0,0) (6.5,1) (7.5,2)\nG1 0 e (a,0) {1/2}\nR3 e 0 1\n"
        "C1 e 0 cm 1n\n.model cm CAP(C=1)\n"
    )
    diode = 2 * 8.617333e-5 * 310.15 * math.log(1e-3 / 2e-9 + 1)
    assert solve(text, "auto", *"abcde") == pytest.approx([6.6, 2.64, diode, 1.1, 3.3], rel=1e-5)


@pytest.mark.parametrize(
    ("line", "gain"),
    [
        ("E1 y 0 x 0 Laplace=1/(1+s*tau)", lambda s: 1 / (1 + s * 2e-5)),
        ("E1 y 0 LAPLACE {2*V(x)} = {(1+s/1k)/(1+s/1meg)}", lambda s: 2 * (1 + s / 1e3) / (1 + s / 1e6)),
        ("G1 0 y x 0 laplace = 1e10/(s^2 + 1e4*s + 1e10)", lambda s: 1e10 / (s * s + 1e4 * s + 1e10)),
        (
            "B1 y 0 V=V(x) Laplace=-(3+1k/s)/(1+s*tau)**2 nfft=64",
            lambda s: -(3 + 1e3 / s) / (1 + s * 2e-5) ** 2,
        ),
        ("B1 y 0 V=ddt(V(x))", lambda s: s),
        ("E1 y 0 VALUE={SDT(V(x))}", lambda s: 1 / s),
        ("L1 x y Flux=1m*x", lambda s: 1 / (1 + s * 1e-3)),
        ("C1 x y Q=1u*x m=2", lambda s: 2e-6 * s / (1 + 2e-6 * s)),
        ("B1 x y R=3 Cpar=1u", lambda s: 1 / (1 + 1 / (1 / 3 + 1e-6 * s))),
    ],
)
def test_transfer_functions(solve, line, gain):
    text = f".param tau=20u\nV1 x 0 0 ac 1\nR1 y 0 1\n{line}\n"
    frequency, got = solve(text, "ltspice", "y", analysis="ac dec 2 10 1e7")
    assert got == pytest.approx(gain(2j * np.pi * frequency), rel=1e-5)


@pytest.mark.parametrize("options", ["method=gear", "method=gear rshunt=1e9 cshunt=1e-13"])
def test_a_charge_law_draws_the_rate_of_its_charge(solve, options):
    text = "V1 d 0 SIN(0 30 500k)\nC1 d 0 Q=2n*ln(1+exp((x+10)/5))\n"
    time, current = solve(text, "ltspice", "i(v1)", analysis="tran 1n 4u 0.1u 1n", options=options)
    angle = 2 * np.pi * 5e5 * time
    exact = 0.4e-9 / (1 + np.exp(-(30 * np.sin(angle) + 10) / 5)) * 30 * 2 * np.pi * 5e5 * np.cos(angle)
    assert -current == pytest.approx(exact, abs=2e-3 * exact.max())


FLOATING = """V1 d 0 SIN(600 30 500k)
V2 s 0 600
X1 d s charge
.subckt charge d s
Eq top foot value={2n*ln(1+exp((v(d,s)+10)/5))}
Vq mid foot 0
Cq mid next 1u
Rq next top 1m
Fq d s Vq 1e6
Rleak foot d 100Meg
.ends
"""


def test_a_charge_in_a_floating_loop_is_not_lost_in_rounding(solve):
    time, current = solve(FLOATING, "pspice", "i(v1)", analysis="tran 1n 4u 0.1u 1n")
    angle = 2 * np.pi * 5e5 * (time - 1e-9)  # the loop's own time constant
    exact = 0.4e-9 / (1 + np.exp(-(30 * np.sin(angle) + 10) / 5)) * 30 * 2 * np.pi * 5e5 * np.cos(angle)
    assert -current == pytest.approx(exact, abs=2e-4 * exact.max())


@pytest.mark.parametrize(
    ("more", "moved"),
    [("", True), ("Bseen d s I=v(top)*1n\n", False), ("Cs mid s 1p\n", False), ("Ds next s dm\n", False)],
)
def test_a_loop_is_moved_to_ground_only_if_nothing_can_tell(tmp_path, more, moved):
    (tmp_path / "own.cir").write_text("title\n.model dm D\n" + FLOATING.replace(".ends", more + ".ends"))
    assert ("Rleak foot 0 1" in read_netlist(tmp_path / "own.cir").lines) == moved


def test_piecewise_linear_sources(solve):
    text = "V1 a 0 PWL(0 0 +1u 1 +1u 1 +2u 3)\nV2 b 0 PWL REPEAT FOREVER (0,0) (1u,1) (2u,0) ENDREPEAT\n"
    time, a, b = solve(text, "ltspice", "a", "b", analysis="tran 0.1u 5u")
    assert a == pytest.approx(np.interp(time * 1e6, [0, 1, 2, 4], [0, 1, 1, 3]), abs=1e-9)
    assert b == pytest.approx(1 - abs(time * 1e6 % 2 - 1), abs=1e-9)


@pytest.mark.parametrize(
    ("tail", "dialect", "volts"),
    [("R2 a 0 1\n", "auto", 0.5), ("R2 a 0 1\n", "ltspice", 1), ("Results are as expected\n", "auto", 1)],
)
def test_what_follows_the_main_files_end(solve, tail, dialect, volts):
    assert solve("I1 0 a 1\nR1 a 0 1\n.end\n" + tail, dialect, "a") == pytest.approx([volts])


def test_a_comment_may_follow_its_dollar_at_once(solve):
    assert solve("I1 0 $N_1 2 $amps\nR1 $N_1 0 3 $load\n", "auto", "_n_1") == pytest.approx([6])


def test_a_pulse_of_no_width_is_ltspices_triangle(solve):
    text = ".param t=1u\nV1 a 0 PULSE(0 1 0 {t}{t} 0 2u)\n"
    time, volts = solve(text, "ltspice", "a", analysis="tran 0.1u 5u")
    assert volts == pytest.approx(1 - abs(time * 1e6 % 2 - 1), abs=1e-6)


def test_a_vendor_library_gives_only_its_definitions(solve, tmp_path):
    part = ".subckt part a params: r=1\n.param twice={2*r}\nB1 a 0 I=(v(a)/twice}\n.ends\n"
    (tmp_path / "all.lib").write_text(f"{part}Warning: Multiple definitions of part\n.ends\n{part}R9 a 0 1\n")
    assert solve(".lib all.lib\nI1 0 a 1\nX1 a part r=3\n", "ltspice", "a") == pytest.approx([6])


def test_a_smooth_switch_limits_its_current(solve):
    text = "V1 a 0 9\nS1 a 0 a 0 m\n.model m SW(Vt=.5 Vh=-.5 Ron=2 Ilimit=.3)\n"
    assert solve(text, "ltspice", "i(v1)") == pytest.approx([-0.3])


@pytest.mark.parametrize(
    ("device", "edges"),
    [
        ("a b 0 0 0 0 y 0 AND", [2, 3, 6, 7]),
        ("a 0 0 b 0 y 0 0 OR Td=0.2u", [1.2, 4.2, 5.2, 8.2]),
        ("a b 0 0 0 0 y 0 XOR Vhigh=5 Vlow=-4 Ref=0.5 Trise=0.2u", [1.1, 2.1, 3.1, 4.1, 5.1, 6.1, 7.1, 8.1]),
        ("a 0 0 0 0 0 y 0 BUF Tau=0.1u", np.array([1, 3, 5, 7]) + 0.1 * math.log(2)),
        ("tri 0 0 0 0 0 y 0 SCHMITT Vt=2 Vh=1", [3, 7]),
        ("a b 0 0 0 0 y 0 SRFLOP", [1, 2, 5, 6]),
        ("tri 0 b 0 0 0 y 0 DFLOP", [2]),
        ("n 0 a 0 0 n y 0 DFLOP Td=0.1u", [1.1, 5.1]),
    ],
)
def test_ltspices_logic(solve, device, edges):
    text = (
        "Va a 0 PULSE(0 1 1u 1n 1n 2u 4u)\nVb b 0 PULSE(0 1 2u 1n 1n 2u 4u)\n"
        f"Vt tri 0 PWL(0 0 4u 4 8u 0)\nA1 {device}\n"
    )
    time, volts = solve(text, "auto", "y", analysis="tran 5n 8.5u 0.5u 5n", options="method=gear")
    assert time[1:][np.diff(volts > 0.5)] * 1e6 == pytest.approx(edges, abs=0.015)


@pytest.mark.parametrize("line", ["B1 a 0 I=sat*exp(v(a)/25m)", "G1 a 0 VALUE={2*(EXP(V(a)/25m)-1)*sat/2}"])
def test_a_junction_written_as_a_source_keeps_its_law_and_converges(solve, line):
    text = f".param sat=1e-30\nV1 in 0 PWL(0 -400 1u -400 1.001u 400)\nR1 in a 0.1\n{line}\n"
    _, volts = solve(text, "ltspice", "a", analysis="tran 0.1u 2u", options="reltol=1e-6 itl4=50")
    assert volts[-1] == pytest.approx(0.025 * math.log((400 - volts[-1]) / 0.1 / 1e-30), rel=1e-5)


@pytest.mark.parametrize("dialect", ["ngspice", "ltspice"])
@pytest.mark.parametrize("node", ["load", "tc", "trigger", "file", "noiseless", "table", "value", "off"])
def test_a_node_may_be_named_like_a_keyword(solve, dialect, node):
    text = f"I1 0 {node} 1 load\nR1 0 {node} 4 noiseless\nR2 {node} 0 4\nE1 a 0 {node} 0 2\n)\n"
    if node in ("table", "value"):  # which ngspice itself looks for all over an E line
        text = text.replace(f"E1 a 0 {node} 0 2", f"B1 a 0 V=2*v({node})")
    assert solve(text, dialect, "a") == pytest.approx([4])
