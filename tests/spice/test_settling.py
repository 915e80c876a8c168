"""Circuits that are hard to bring to their periodic state, and some that have none."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from cases import BUCK, CASES, RC, ROOT, SQUARE, own

import pwmsim
from pwmsim.bench.solver import solver_findings
from pwmsim.spice import runner
from pwmsim.spice.irregular import Stretch
from pwmsim.spice.residual import History, Period
from pwmsim.study.spec import load_study

HARD = ROOT / "tests/fixtures/settling"
# From long cold starts in plain ngspice, which the slow test below repeats: the mean and the ripple of
# v(out), and the cycles after which they were within 0.1 % and 10 % of those.
COLD = {
    "light-boost": (25.696, 0.1017, 451),
    "light-flyback": (13.848, 0.1008, 380),
    "llc": (25.985, 0.0300, 124),
    "bootstrap-buck": (13.618, 0.00929, 622),
}
OSCILLATOR = "Lo o 0 1m\nCo o 0 {c}\nBo o 0 I=-20m*tanh(v(o))+10m*v(o)\nRk in o 1meg\nGk 0 out o 0 {g}\n.end"


def simulate(source, progress=lambda label, fraction: None, warm=None):
    study = load_study(source)
    bench, pattern = study.bench(), pwmsim.design(study)
    return runner.simulate(pattern, bench.wired(), bench.settings_for(pattern), None, progress, warm=warm)


def driven(folder, text, pattern=SQUARE, warm=None, **simulation):
    study = load_study({"pattern": pattern, "circuit": own(folder, text), "simulation": simulation})
    bench = study.bench()
    return runner.simulate(pwmsim.design(study), bench.setup, bench.settings, warm=warm)


def output(simulation):
    wave = simulation.waveforms["v_out"]
    return wave.mean, np.ptp(wave.values)


@pytest.mark.parametrize("name", COLD)
def test_a_converter_settles_where_a_long_cold_start_does_and_sooner(name):
    labels, (mean, ripple, cycles) = set(), COLD[name]
    simulation = simulate(HARD / f"{name}.toml", lambda label, _: labels.add(label))
    assert output(simulation) == (pytest.approx(mean, rel=2e-3), pytest.approx(ripple, rel=0.02))
    assert simulation.periods < cycles and simulation.periodic and len(labels) > 2


@pytest.mark.slow
@pytest.mark.parametrize("name", COLD)
def test_the_reference_values_are_plain_ngspices(name, tmp_path):
    period, (mean, ripple, cycles) = pwmsim.design(load_study(HARD / f"{name}.toml")).period, COLD[name]
    end, step = max(3 * cycles, 600) * period, period / 400
    measures = [f".meas tran {m}_out {m} v(out) from={end - 5 * period} to={end}" for m in ("avg", "pp")]
    added = [".options method=gear trtol=1 abstol=1e-5", ".save v(out)", f".tran {step} {end} 0 {step}"]
    text = (HARD / f"{name}.cir").read_text().replace(".end", "\n".join([*added, *measures, ".end"]))
    (tmp_path / "cold.cir").write_text(text)
    done = subprocess.run(["ngspice", "-b", "cold.cir"], cwd=tmp_path, capture_output=True, text=True)
    found = [float(line.split()[2]) for line in done.stdout.splitlines() if "_out " in line]
    assert found == [pytest.approx(mean, rel=5e-3), pytest.approx(ripple, rel=0.02)]


def test_an_error_amplifier_that_winds_up_for_80000_cycles_is_shot_to_its_rail():
    simulation = simulate(CASES / "netlists/open-loop-error-amp.toml")
    assert output(simulation) == (pytest.approx(11.641, rel=1e-3), pytest.approx(0.0564, rel=0.02))
    assert simulation.periods < 600 and simulation.state.values["v(err)"] == pytest.approx(0, abs=1e-3)


def test_a_drivers_hundred_fast_states_are_not_nudged_one_by_one():
    simulation = simulate(CASES / "netlists/driver-many-states.toml")
    assert output(simulation)[0] == pytest.approx(9.24, rel=5e-3) and simulation.periods < 30


def test_an_integrator_that_nothing_reads_is_not_waited_for(tmp_path):
    simulation = driven(
        tmp_path, RC.replace(".end", "Gi 0 x out 0 1m\nCi x 0 1u\nRi x 0 1e14\n.ic v(x)=0\n.end")
    )
    assert output(simulation)[0] == pytest.approx(0.3, rel=1e-3) and simulation.periods < 30


def test_a_slow_state_that_acts_only_past_a_threshold_is_waited_for(tmp_path):
    timer = "Rt in t 1meg\nCt t 0 10u\nSt out 0 t 0 late\n.model late sw(vt=0.25 ron=1k roff=1e12)\n.end"
    assert output(driven(tmp_path, RC.replace(".end", timer)))[0] == pytest.approx(0.15, rel=2e-3)


def test_a_capacitor_that_is_charged_for_ever_is_not_shot_until_rounding_hides_it(tmp_path):
    with pytest.raises(pwmsim.SimulationError, match=r"did not settle .* v\(out\) .* without limit"):
        driven(tmp_path, "T\nVg in 0 0\nG1 0 out in 0 1m\nC1 out 0 1u\n.ic v(out)=0\n", max_periods=400)


@pytest.mark.parametrize(
    "stalls",
    [
        "Bc c 0 V=v(out)>0.3 ? (v(c)>0 ? -1 : 1) : 0\nRc c 0 1",
        "Bc c 0 I=2u*sgn(v(c))-1u*v(in)\nRc c 0 1meg",
    ],
    ids=["stops", "crawls"],
)
def test_a_leftover_controller_that_stalls_ngspice_is_left_out(tmp_path, stalls):
    simulation = driven(tmp_path, RC.replace(".end", stalls + "\n.end"))
    assert output(simulation)[0] == pytest.approx(0.3, rel=1e-3) and len(simulation.solver) == 1
    assert any("cannot change any probe" in note and "bc, rc" in note for note in simulation.notes)


def test_a_subharmonic_oscillation_is_named_well_before_max_periods():
    with pytest.raises(
        pwmsim.SimulationError, match=r"did not settle in \d{3} periods.*only every 2 periods"
    ):
        simulate(HARD / "subharmonic.toml")


def test_an_unstable_periodic_state_is_not_taken_for_the_answer(tmp_path):
    def buck(conductance):  # a load of negative slope, within 1 V of the operating point
        load = f"I1 out 0 2\nB1 out 0 I={conductance}*tanh(v(out)-9.35)"
        pattern = {"method": "regular", "frequency": "200 kHz", "duty": 0.4}
        return driven(tmp_path, BUCK.replace("R1 out 0 5", load), pattern, max_periods=400)

    assert output(buck(0.1))[0] == pytest.approx(9.35, rel=0.01)
    with pytest.raises(pwmsim.SimulationError, match="did not settle"):
        buck(-0.1)


@pytest.mark.parametrize(
    "g, tables",
    [
        (-0.1, {"emi": {"mask": "cispr32-b", "frequency_range": [15e4, 1e6]}}),
        (0.1, {"corners": {"params": {"g": [-0.1, 0.1]}}}),
    ],
)
def test_nor_under_a_mask_or_at_a_corner(tmp_path, g, tables):
    parts = "Vin in 0 24\nCin in 0 47u\nVg g 0 0\nS1 in a g 0 sm\nD1 0 a dm\nL1 a out 27u\nC1 out 0 33u\n"
    load = f".param g={g}\nI1 out 0 2\nB1 out 0 I={{g}}*tanh(v(out)-9.3)\n"
    models = ".model sm SW(Ron=40m Roff=1Meg Vt=0.5)\n.model dm D(Is=1u Rs=30m Cjo=100p)\n"
    circuit = own(tmp_path, f"A buck\n{parts}{load}{models}") | {"supply": "Vin"}
    study = {"pattern": {"method": "regular", "frequency": "200 kHz", "duty": 0.4}, "circuit": circuit}
    with pytest.raises(pwmsim.SimulationError, match="did not settle"):
        pwmsim.run(study | tables | {"simulation": {"max_periods": 120}})


def test_faint_ringing_that_never_repeats_is_accepted_on_stated_grounds(tmp_path):
    text = RC.replace(".end", OSCILLATOR.format(c="29n", g="20u"))
    simulation = driven(tmp_path, text)
    assert output(simulation) == (pytest.approx(0.3, rel=5e-3), pytest.approx(0.206, rel=0.05))
    assert not simulation.periodic and "does not repeat exactly" in simulation.notes[-1]
    assert [(c.name, c.passed) for c in solver_findings(simulation).checks] == [("periodic state", None)]
    assert solver_findings(replace(simulation, state=None)).checks == ()
    again = driven(tmp_path, text, warm=simulation, max_step=simulation.max_step / 2)
    assert not again.periodic and again.periods < simulation.periods


def test_an_oscillation_that_fits_into_a_spread_patterns_period_is_refused(tmp_path):
    tank = "Tank\nVg in 0 0\nR1 in out 1k\nL1 out 0 1m\nC1 out 0 7.3u\nB1 out 0 I=-0.4m*tanh(10*v(out))\n"
    dither = SQUARE | {"method": "dither", "duty": 0.5, "depth": 0.15, "subperiods": 8}
    with pytest.raises(pwmsim.SimulationError, match="oscillates or is chaotic"):
        driven(tmp_path, tank, dither)


@pytest.mark.parametrize("growth, steady", [(1.0, True), (1.05, False)])
def test_a_weak_oscillation_is_not_steady_while_it_builds_up(growth, steady):
    def period(offset, change):
        figures = (offset - 0.5, offset + 0.5, offset, 0.3, 1.0)
        return Period(np.full((1, 4), offset), np.full((1, 4), change), *np.array([*figures, 0])[:, None])

    offsets = 0.01 * (-growth) ** np.arange(25)
    history = History([], 1, 8.0, 1.0, list(map(period, offsets[1:], np.diff(offsets))))
    assert Stretch(history).stationary(3e-3) is steady


def test_a_slow_oscillation_that_widens_the_ripple_is_refused(tmp_path):
    with pytest.raises(pwmsim.SimulationError, match=r"did not settle .*oscillates or is chaotic"):
        driven(tmp_path, RC.replace(".end", OSCILLATOR.format(c="7.3u", g="100u")))
