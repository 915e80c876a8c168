"""Split rails and the mains, against closed forms and plain ngspice."""

import subprocess
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from cases import CASES, checks_of, detail_of, own

import pwmsim
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.feed import feed_of
from pwmsim.circuit.mains import MAX_SHIFT, mains_cycle
from pwmsim.circuit.netlist import Netlist
from pwmsim.circuit.network import Network, Part
from pwmsim.circuit.setup import Setup
from pwmsim.pulses import regular
from pwmsim.study.spec import load_study

RAILS, RECTIFIER = (
    (CASES / f"netlists/{name}.cir").read_text() for name in ("two-supplies", "mains-rectifier")
)
SMALL = RECTIFIER.replace("SIN(0 34 50)", "SIN(0 34 2k)").replace("2200u", "100u")
CHOPPER = """A resistor chopped on the mains
.param peak={2*50} line={800/2}
Vin l n SIN(0 {peak} {line} 1m 0 30)
Vg g 0 PULSE(0 5 0 10n 10n 2u 5u)
S1 l x g 0 sm
R1 x n 100k
R2 n 0 1
.model sm SW(Ron=1 Roff=1e12 Vt=2.5)
.end
"""
QUICK = {"max_frequency": "1 MHz", "max_step": "40 ns"}
BAND = {"mask": "cispr32-b", "frequency_range": ["150 kHz", "450 kHz"]}
PWM = {"method": "regular", "frequency": "100 kHz", "duty": 0.4}
DITHER = PWM | {"method": "dither", "subperiods": 10}


def circuit(*lines, supply=None, **keys):
    return Circuit("own", Netlist(lines), (), {}, supply=supply, **keys)


def study(folder, text, pattern=PWM, emi=None, **keys):
    masked = {"emi": emi, "simulation": QUICK} if emi else {}
    return {"pattern": pattern, "circuit": own(folder, text, **keys), **masked}


def readings(result, line, frequency):
    """Return the peak, quasi-peak and average readings, the highest within 3 kHz of `frequency`."""
    near = result.data["emi"]["reading"].sel(line=line, frequency=slice(frequency - 3e3, frequency + 3e3))
    return near.max("frequency").values


def terminal_ohms(frequency):
    """Return what a 50 µH LISN shows at its terminal, with the supply a short circuit."""
    s = 2j * np.pi * frequency
    return abs(1 / (1 / (s * 50e-6) + 1 / (1 / (s * 0.1e-6) + 1 / (1 / 50 + 1 / 1e3))))


def test_split_rails_give_their_output_behind_a_lisn_in_each():
    result = pwmsim.run(CASES / "netlists/two-supplies.toml")
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(5.96, abs=0.01)
    assert {name for name, passed in checks_of(result).items() if not passed} == {"emi"}


@pytest.mark.parametrize("lower", ["Vb 0 vn 20", "Vb vn 0 -20"])
def test_each_rail_shows_its_own_current_whichever_way_it_is_drawn(tmp_path, lower):
    text = f"Rails\nVa vp 0 30\n{lower}\nVg g 0 0\nS1 vp out g 0 sm\nR1 out 0 100k\nS2 vn y g 0 sm\n"
    text += "R2 y 0 200k\n.model sm SW(Ron=1 Roff=1e12 Vt=0.5)\n.end\n"
    asked = study(tmp_path, text, emi=BAND, supply=["Vb", "Va"])
    result = pwmsim.run(asked | {"simulation": QUICK | {"predict": False}})
    for line, amperes in (("p", 30 / 100e3), ("n", 20 / 200e3)):
        volts = amperes * np.sin(0.8 * np.pi) / np.pi * terminal_ohms(200e3)
        assert readings(result, line, 200e3) == pytest.approx(20 * np.log10(volts / 2**0.5 * 1e6), abs=0.1)


def test_sources_that_share_no_node_are_refused(tmp_path):
    text = RAILS.replace("Vneg 0 vn 30", "Vneg x vn 30\nRx x 0 1").replace("Vl gl 0 P", "*")
    with pytest.raises(pwmsim.InputError, match=r'share no node.*supply = "Vin"'):
        pwmsim.run(study(tmp_path, text, emi=BAND, supply=["Vin", "Vneg"]))


def test_the_neutral_is_the_pole_at_ground():
    feed = feed_of(circuit("V1 0 l sin(0 325 50)", supply="V1"))
    assert (feed.p, feed.n) == ("l", "0")


@pytest.mark.parametrize(
    ("lines", "supply"),
    [
        (["V1 l n sin(0 325 50)", "Rf l a 1", "D1 a p d", "V2 c 0 15"], "V1"),
        (["V1 l n sin(0 {v} 50)", "L1 l n 1", "L2 a b 1m", "K1 L1 L2 1", "D1 a p d"], "V1"),
        (["V1 r 0 sin(0 1 50)", "D1 r 0 d", "V2 p 0 400"], None),
        (["V1 r 0 sin(0 325 50)", "R1 r 0 10", "D1 p 0 d"], None),
    ],
)
def test_an_unnamed_supply_is_the_sine_that_feeds_a_rectifier(lines, supply):
    assert Setup(circuit(*lines)).circuit.supply == supply


def test_any_pattern_fits_any_mains_within_the_allowed_shift():
    rng = np.random.default_rng(12)
    for _ in range(200):
        frequency, period = rng.choice([50, 60, 400]), 10 ** rng.uniform(-5.5, -1)
        source = f"V1 l n sin(0 325 {frequency} 0 0 {rng.uniform(0, 360)})"
        cycle = mains_cycle(circuit(source, supply="V1"), pattern := regular(1 / period, 0.3))
        whole = cycle.repeated(pattern)
        assert abs(cycle.frequency / frequency - 1) <= MAX_SHIFT * (1 + 1e-9)
        assert cycle.frequency * whole.period == pytest.approx(cycle.cycles)
        assert whole.fourier([0, cycle.repeats]) == pytest.approx(pattern.fourier([0, 1]))
        assert cycle.cycles == 1 or frequency * period > 2 * MAX_SHIFT


@pytest.mark.slow
def test_a_buck_behind_a_bridge_on_50_hz():
    asked = tomllib.loads((CASES / "netlists/mains-rectifier.toml").read_text())
    asked["circuit"]["netlist"] = CASES / "netlists/mains-rectifier.cir"
    result = pwmsim.run(asked | {"simulation": {"max_frequency": "400 kHz"}})
    output, run = result.summary["signals"]["v_out"], result.summary["simulation"]
    assert output["mean"] == pytest.approx(12.132, rel=1e-3)
    assert output["peak_to_peak"] == pytest.approx(1.852, rel=5e-3)
    assert run["periods"] <= 4
    assert run["mains"]["pattern_periods"] == 2000
    assert result.pattern.period == pytest.approx(1e-5)
    assert checks_of(result) == {"agreement": None, "drives": True}
    assert result.summary["power"]["output_w"] == pytest.approx(output["rms"] ** 2 / 4, rel=1e-3)


@pytest.fixture(scope="module")
def chopped(tmp_path_factory):
    folder, pattern = tmp_path_factory.mktemp("chopper"), PWM | {"frequency": "200.3 kHz"}
    asked = study(folder, CHOPPER, pattern, BAND, supply="Vin", probes={"i": "i(R1)", "v": "v(l, n)"})
    return pwmsim.run(asked, out=folder / "out"), folder / "out"


@pytest.mark.parametrize("line", ["p", "n"])
@pytest.mark.parametrize("order", [1, 2])
def test_a_chopped_resistor_reads_as_its_closed_form(chopped, line, order):
    frequency = order * 200.3e3
    crest = 100 / 100e3 * 2 * abs(np.sin(0.4 * np.pi * order)) / (np.pi * order) * terminal_ohms(frequency)
    peak, quasi_peak, average = readings(chopped[0], line, frequency) - 20 * np.log10(crest / 2**0.5 * 1e6)
    assert peak == pytest.approx(0, abs=0.15)
    assert average == pytest.approx(20 * np.log10(2 / np.pi), abs=0.15)
    assert quasi_peak == pytest.approx(
        20 * np.log10(held(np.abs(np.sin(np.arange(999) * np.pi / 999))) / held(np.ones(1))), abs=0.15
    )


def held(envelope):
    """Return the voltage at which band B's quasi-peak rectifier charges as much as it discharges."""
    volts = np.linspace(0.5, 1, 2000)
    angle = np.arccos(np.minimum(volts[:, None] / np.maximum(envelope, 1e-9), 1))
    charge = (envelope * (np.sin(angle) - angle * np.cos(angle))).mean(axis=1) / (np.pi * 1e-3 / 3.95)
    return volts[np.abs(charge - volts / 0.16).argmin()]


def test_the_result_states_the_shift_and_keeps_the_phase(chopped):
    result = chopped[0]
    mains = result.summary["simulation"]["mains"]
    assert (mains["drawn_hz"], mains["cycles"], mains["pattern_periods"]) == (400, 1, 501)
    assert mains["frequency_hz"] == pytest.approx(200.3e3 / 501)
    assert any("moved by -0.05 %" in note for note in result.summary["notes"])
    angle = 2 * np.pi * (mains["frequency_hz"] * mains["start_s"] - 400 * 1e-3) + np.radians(30 - 90)
    assert result.waveform("v").fourier(1)[0] == pytest.approx(100 * np.exp(1j * angle), abs=0.05)
    assert checks_of(result)["operating point"]
    assert "the mains line of" in detail_of(result, "operating point")
    assert "on the mains" in detail_of(result, "agreement")


def test_a_stored_mains_result_is_judged_again_and_compared(chopped):
    result, folder = chopped
    again = pwmsim.check_emi(folder, "cispr32-a", frequency_range=BAND["frequency_range"])
    assert readings(again, "p", 200.3e3) == pytest.approx(readings(result, "p", 200.3e3), abs=0.01)
    assert checks_of(again)["drives"] and "numerical error" not in checks_of(again)
    both = pwmsim.compare([result, again], mask="cispr32-b", frequency_range=BAND["frequency_range"])
    margins = [row["worst_margin_db"] for row in both.summary["comparison"].values()]
    assert margins == pytest.approx([result.summary["emi"]["worst_margin_db"]] * 2, abs=0.01)


def test_a_slow_bulk_capacitor_is_shot_for(tmp_path):
    """A peak rectifier through R onto a load: tan x - x = pi R / load, with cos x the share of the crest."""
    text = "Slow\nVin l 0 SIN(0 1000 2k)\nR1 l a 100\nD1 a out dm\nC1 out 0 1m\nVg g 0 0\nS1 out x g 0 sm\n"
    text += "R2 x 0 400\n.model sm SW(Ron=1m Roff=1e9 Vt=0.5)\n.model dm D(Is=1m N=0.3)\n.end\n"
    result = pwmsim.run(study(tmp_path, text))
    angle = np.linspace(0, 1.5, 100_000)
    share = np.cos(angle[np.abs(np.tan(angle) - angle - np.pi * 100 / 1000).argmin()])
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(1000 * share, rel=2e-3)
    assert result.summary["simulation"]["periods"] <= 12  # its time constant is 500 periods


@pytest.mark.slow
def test_a_dithered_rectifier_reads_as_a_long_record_of_plain_ngspice(tmp_path):
    result = pwmsim.run(study(tmp_path, SMALL, DITHER, BAND))
    pattern, mains = result.pattern, result.summary["simulation"]["mains"]
    record = plain_record(tmp_path, pattern, mains["frequency_hz"])
    theirs = pwmsim.check_emi(record, **BAND, lisn="50uH").data["emi"]["reading"].isel(line=0)
    ours = result.data["emi"]["reading"].sel(line="p").interp(frequency=theirs.frequency)
    strong = ours > ours.max("frequency") - 20
    assert float(abs(ours - theirs).where(strong).max()) < 0.5
    assert result.summary["emi"]["numerical_error_db"] < 0.5


def plain_record(folder, pattern, frequency):
    """Return the line's receiver port from a cold start of ngspice, with LISNs that are written out here."""
    gate = pattern.channel()
    times = (gate.times + pattern.period * np.arange(round(6e-3 / pattern.period))[:, None]).ravel()
    levels = np.resize(gate.levels, times.size)[times > 0]
    corners = (
        f"+ {t - 5e-9:.12g} {5 - 5 * v} {t + 5e-9:.12g} {5 * v}"
        for t, v in zip(times[times > 0], levels, strict=True)
    )
    lines = [line for line in SMALL.splitlines()[:-1] if not line.startswith(("Vin", "Vg"))]
    lines += [f"Vin sl sn SIN(0 34 {frequency})", "Rpe sn pe 1m", "Vg g 0 PWL(", *corners, "+ )"]
    for x in "ln":
        lines += [f"Cs{x} s{x} pe 1u", f"Lx{x} s{x} {x} 50u", f"Cx{x} {x} r{x} 0.1u", f"Rx{x} r{x} pe 47.619"]
    lines += [".options method=gear trtol=1 abstol=1e-7 vntol=1e-5", ".tran 25n 5.9m 2.9m 25n"]
    lines += [".control", "run", "wrdata port.txt v(rl,pe)", "quit", ".endc", ".end"]
    (folder / "plain.cir").write_text("\n".join(lines) + "\n")
    subprocess.run(["ngspice", "-b", "plain.cir"], cwd=folder, capture_output=True, check=True, timeout=300)
    return pwmsim.Waveform(*np.loadtxt(folder / "port.txt").T, "V")


@pytest.mark.slow
def test_a_pattern_is_designed_at_the_crest_and_confirmed_over_the_cycle(tmp_path):
    asked = PWM | {"method": "programmed", "model": "circuit", "subperiods": 5, "max_power_ratio": 1.5}
    result = pwmsim.run(study(tmp_path, SMALL, asked))
    assert result.summary["simulation"]["mains"]["pattern_periods"] == 10
    assert any("at the crest of the mains" in note for note in result.summary["notes"])
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(0.4 * 31.5 - 0.4, rel=0.03)


HALF_WAVE = "Half wave\nVin l 0 SIN(0 1000 2k)\nD1 l a dm\nVg g 0 0\nS1 a out g 0 sm\nR1 out 0 100\n"
HALF_WAVE += ".model sm SW(Ron=1m Roff=1e9 Vt=0.5)\n.model dm D(Is=1n Rs=20m Cjo=10p)\n.end\n"


def test_a_harmonic_mask_counts_the_orders_of_the_mains(tmp_path):
    mask = {"mask": "iec61000-3-2-a", "signal": "i_in"}
    asked = study(tmp_path, HALF_WAVE, PWM | {"frequency": "400 kHz"}, probes={"i_in": "-i(Vin)"})
    result = pwmsim.run(asked | {"emi": mask, "simulation": {"max_frequency": "1 MHz"}})
    second = 0.4 * 10 * 2 / (3 * np.pi) / 2**0.5  # A rms, against a limit of 1.08 A
    for judged in (result, pwmsim.check_emi(result, **mask)):
        assert float(judged.data["harmonics"]["value"].sel(order=2)) == pytest.approx(second, rel=5e-3)


def test_an_inverter_on_the_mains_keeps_its_own_fundamental(tmp_path):
    text = SMALL.split("Vg")[0] + "Vg g 0 0\nB1 sw 0 V=30*v(g)\nR2 in 0 100\nL1 sw out 1m\nR1 out 0 10\n"
    asked = {"method": "she", "fundamental": 5000, "amplitude": 0.8, "eliminate": [3], "phases": 1}
    drive = {"out": {"source": "Vg", "levels": [-1, 0, 1]}}
    asked = study(tmp_path, text + ".model dm D\n.end\n", asked, drive=drive, probes={"i_l": "i(L1)"})
    summary = pwmsim.run(asked).summary
    assert (summary["simulation"]["mains"]["cycles"], summary["simulation"]["mains"]["pattern_periods"]) == (
        2,
        5,
    )
    current = summary["signals"]["i_l"]
    assert current["fundamental"] == pytest.approx(24 / abs(10 + 2j * np.pi * 5), rel=5e-3)
    ripple = current["thd_percent"] / 100 * current["fundamental"] / 2**0.5
    assert summary["figures"]["ripple_rms_a"] == pytest.approx(ripple, rel=0.01)


def test_a_gate_keeps_its_firing_angle(tmp_path):
    text = HALF_WAVE.replace("Vg g 0 0", "Vg g 0 PULSE(0 1 {250u/3} 10n 10n 100u 250u)")
    result = pwmsim.run(study(tmp_path, text, PWM | {"frequency": "4 kHz"}))
    mean = 1000 * (np.cos(np.pi / 3) - np.cos(np.pi * (1 / 3 + 0.4))) / (2 * np.pi)
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(mean, rel=2e-3)


def test_a_filter_on_the_mains_divides_as_its_impedances(tmp_path):
    text = CHOPPER.replace("{800/2}", "2k")
    bench = load_study(study(tmp_path, text, emi=BAND, supply="Vin", probes={"i": "i(R1)"})).bench()
    series = [Part(f"R{line}", f"line_{line}", f"load_{line}", 50.0) for line in "pn"]
    network = Network("RC", (*series, Part("C1", "load_p", "load_n", 22e-9)))
    filtered = replace(bench, setup=bench.setup.behind(network))
    bare, behind = (
        abs(each.simulate(regular(2e5, 0.4)).spectrum("v_lisn_p").at(202e3)) for each in (bench, filtered)
    )
    s = 2j * np.pi * 202e3
    lisn = 1 / (1 / (s * 50e-6) + 1 / (1 / (s * 0.1e-6) + 1 / (1 / 50 + 1 / 1e3)))
    assert behind / bare == pytest.approx(1 / abs(1 + s * 22e-9 * 2 * (50 + lisn)), rel=0.01)


def test_a_bare_diode_on_a_high_voltage_never_conducts_backwards(tmp_path):
    text = HALF_WAVE.replace("Is=1n Rs=20m Cjo=10p", "Is=1m N=0.3")
    asked = study(tmp_path, text, PWM | {"frequency": "200 kHz"}, probes={"v_out": "v(out)"})
    result = pwmsim.run(asked | {"simulation": {"max_frequency": "400 kHz", "predict": False}})
    output = result.waveform("v_out")
    assert output.mean == pytest.approx(0.4 * 1000 / np.pi, rel=1e-3)
    assert output.values.min() == pytest.approx(-1e-3 * 100, rel=0.01)  # the saturation current
