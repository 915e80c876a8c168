"""Where runs begin, and what a shot learns from the last."""

from threading import Barrier, Semaphore, get_ident

import numpy as np
import pytest
from cases import BUCK, RC, ROOT, own

import pwmsim
from pwmsim.bench.port_model import probing_pattern
from pwmsim.bench.together import beside, side_by_side
from pwmsim.pulses import regular
from pwmsim.spice.mixing import cancelling_shares
from pwmsim.spice.modes import Coordinates, SlowModes
from pwmsim.spice.plan import make_plan
from pwmsim.spice.settings import Settings
from pwmsim.study.spec import load_study

TANK = "An LC that rings for 500 cycles\nVg in 0 0\nR1 in a 40m\nL1 a out 100u\nC1 out 0 4u\n"


@pytest.mark.parametrize("seed", range(6))
def test_patterns_begin_in_like_pauses_one_cycle_apart(tmp_path, seed):
    rng, setup = np.random.default_rng(seed), load_study({"circuit": own(tmp_path, BUCK)}).bench().wired()
    duty, levels = rng.uniform(0.2, 0.8), set()
    for pattern in (regular(1e5, duty), probing_pattern(4, 1e5, duty, 1), probing_pattern(16, 1e5, duty)):
        plan = make_plan(pattern, setup, Settings(), None)
        _, volts = plan.gates[0].between(plan.start, plan.start + plan.cycle)
        assert volts[0] == volts[-1] and np.abs(np.diff(volts)).sum() == pytest.approx(2 * np.ptp(volts))
        levels.add(volts[0])
    assert len(levels) == 1


@pytest.mark.parametrize(
    "true, guessed", [(0.99, 0.97), (0.9, 0.98), (0.99 * np.exp(0.3j), 0.99 * np.exp(0.32j))]
)
def test_the_secant_finds_the_decay_of_a_linear_map(true, guessed):
    cycle = {"v(a)": np.array([1.0, 1.01]), "v(b)": np.array([1.0, 1.01])}
    axes = Coordinates.of(cycle, [["v(a)"], ["v(b)"]], cycle)
    shape = np.array([[1], [1j if np.imag(true) else 0]], dtype=complex)
    modes = SlowModes(axes, {}, np.array([guessed], dtype=complex), shape, shape.conj().T)

    def run(size):
        return [dict(zip(cycle, 1 + (shape[:, 0] * size * true**n).real, strict=True)) for n in (0, 16)]

    assert modes.along_secant(run(0.3), run(0.2), 16).decay[0] == pytest.approx(true, abs=1e-9)


def test_regular_pwms_modes_settle_an_uneven_pattern_with_one_shot(tmp_path):
    bench = load_study({"circuit": own(tmp_path, TANK)}).bench()
    plain, pattern = bench.simulate(regular(1e5, 0.4)), probing_pattern(32, 1e5, 0.4)
    run = bench.simulate(pattern, plain)
    lines = 2j * np.pi * np.arange(1, 40) / pattern.period
    drive = np.ptp(bench.wired().circuit.drives[0].volts) * pattern.fourier(np.arange(1, 40))
    expected = np.abs(drive / (1 + 0.04 * 4e-6 * lines + 4e-10 * lines**2))
    assert run.periods < 2.5
    assert run.spectrum("v_out").amplitude[1:40] == pytest.approx(expected, abs=0.005 * expected.max())


@pytest.mark.parametrize("seed", range(5))
def test_mixing_three_periods_finds_the_rest_of_a_ringing_map(seed):
    rng = np.random.default_rng(seed)
    turn, rest = rng.uniform(0.5, 2.5), rng.normal(size=2)
    jacobian = rng.uniform(0.5, 0.99) * np.array(
        [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    )
    states = np.array([rest + np.linalg.matrix_power(jacobian, n) @ [1, 1] for n in range(4)])
    *earlier, change = np.diff(states, axis=0)
    assert states[3] + cancelling_shares(change, earlier) @ (states[1:3] - states[3]) == pytest.approx(rest)


def test_a_resonant_converter_settles_under_an_uneven_pattern_by_mixing():
    bench, pattern = (
        load_study(ROOT / "tests/fixtures/settling/llc.toml").bench(),
        probing_pattern(16, 9e4, 0.5),
    )
    rough = bench.with_settings(tolerance=0.02)
    run = rough.simulate(pattern, bench.simulate(regular(9e4, 0.5)))
    waited = rough.with_settings(start="cold", tolerance=0.005).simulate(pattern, run)
    assert run.periods < 8
    assert run.waveforms["v_out"].mean == pytest.approx(waited.waveforms["v_out"].mean, rel=1e-3)


def test_strides_bring_a_resonant_converter_up_without_throwing_its_output(tmp_path):
    for name in ("llc.cir", "llc.toml"):
        text = (ROOT / "tests/fixtures/settling" / name).read_text()
        (tmp_path / name).write_text(text.replace("out 0 220u", "out 0 2200u"))
    run = load_study(tmp_path / "llc.toml").bench().simulate(regular(9e4, 0.5))
    output = run.waveforms["v_out"]  # plain ngspice takes 240 cycles to come within 0.1 %
    assert run.periods < 180 and run.periodic
    assert (output.mean, np.ptp(output.values)) == (
        pytest.approx(25.982, rel=1e-3),
        pytest.approx(2.99e-3, rel=0.02),
    )


@pytest.mark.parametrize("seed", range(4))
def test_strides_take_few_cycles_however_long_the_time_constant(tmp_path, seed):
    rng = np.random.default_rng(seed)
    cycles, duty = 10 ** rng.uniform(2, 6), rng.uniform(0.2, 0.8)
    bench = load_study({"circuit": own(tmp_path, RC.replace("100n", f"{cycles * 1e-8:g}"))}).bench()
    run = bench.simulate(regular(1e5, duty))
    assert run.periods < 50 and run.waveforms["v_out"].mean == pytest.approx(duty, rel=1e-3)


@pytest.mark.parametrize("cores", [2, 3])
def test_the_rest_leaves_a_core_to_the_chain_until_that_ends(tmp_path, monkeypatch, cores):
    monkeypatch.setattr("pwmsim.bench.together.room", lambda: cores)
    monkeypatch.setattr("pwmsim.bench.together._WORTH_A_WORKER", 0)
    like = load_study({"circuit": own(tmp_path, TANK)}).bench().simulate(regular(1e5, 0.4))
    begun, met = Semaphore(0), Barrier(cores)

    def chain():
        return sum(begun.acquire(timeout=30 if k < cores - 1 else 0.2) for k in range(cores))

    def thread_of(_):
        begun.release()
        met.wait(30)
        return get_ident()

    beside_the_chain, rest = beside(like, chain, lambda: side_by_side(thread_of, range(6)))
    assert beside_the_chain == cores - 1 and len(set(rest)) == cores


def test_checks_side_by_side_give_what_they_give_in_turn(tmp_path, monkeypatch):
    study = {"pattern": {"method": "regular", "frequency": 2e5, "duty": 0.4}, "circuit": own(tmp_path, BUCK)}
    summaries = []
    for worth in (0, np.inf):
        monkeypatch.setattr("pwmsim.bench.together._WORTH_A_WORKER", worth)
        summaries.append(pwmsim.run(study).summary)
    assert summaries[0]["agreement"] and summaries[0]["passed"]
    assert all(summaries[0][key] == summaries[1][key] for key in ("checks", "agreement", "signals"))
