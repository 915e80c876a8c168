"""Real ngspice runs: refilling, settling, and every way a run can fail."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
from cases import BUCK, RC, SQUARE, SVPWM, own

import pwmsim
from pwmsim.spice.runner import ngspice_version
from pwmsim.study.spec import load_study

pytestmark = pytest.mark.fresh_workers
SLOW = {"pattern": SVPWM, "circuit": {"name": "three-phase-rl"}, "simulation": {"max_step": "4 ns"}}
BUCK_PATTERN = {"method": "regular", "frequency": "200 kHz", "duty": 0.4}


def simulate(circuit, pattern, **simulation):
    study = load_study({"pattern": pattern, "circuit": circuit, "simulation": simulation})
    return study.bench().simulate(pwmsim.design(study))


def wait_for_worker(process):
    for _ in range(600):
        for child in process.children():
            with suppress(psutil.NoSuchProcess):  # a brief child, as ldconfig is, may have ended since
                if "pwmsim.spice.worker" in child.cmdline() and child.cpu_times().user > 0.5:
                    return child
        time.sleep(0.1)
    raise AssertionError("no worker started")


def test_every_corner_of_a_long_random_pattern_is_hit(tmp_path):
    times = np.cumsum(np.random.default_rng(1).integers(1, 100, 1200)) * 1e-7  # steps can land on these
    pattern = pwmsim.Pattern(times[-1] + 1e-6, {"gate": pwmsim.Channel(times, [1, 0] * 600)})
    result = pwmsim.simulate(pattern, own(tmp_path, probes={"v": "v(in)"}), simulation={"max_step": "20 ns"})
    spectrum = result.spectrum("v")
    expected = pattern.fourier(np.arange(spectrum.frequency.size)) * np.sinc(spectrum.frequency * 1e-8)
    assert spectrum.phasor == pytest.approx(expected, abs=1e-7)


def test_the_step_limit_follows_the_highest_frequency(tmp_path):
    simulation = simulate(own(tmp_path), SQUARE, max_frequency="2 MHz")
    assert np.diff(simulation.waveforms["v_out"].time).max() == pytest.approx(25e-9, rel=1e-3)
    assert simulation.spectrum("v_out").frequency[-1] == pytest.approx(2e6)


def test_shooting_reaches_the_state_that_waiting_does(tmp_path):
    shot, waited = (
        simulate(own(tmp_path, BUCK), BUCK_PATTERN, start=start, tolerance=2e-4) for start in ("auto", "cold")
    )
    assert shot.spectrum("v_out").amplitude[:4] == pytest.approx(
        waited.spectrum("v_out").amplitude[:4], rel=5e-3
    )
    assert shot.periods < waited.periods / 4 and shot.residual <= 2e-4


def test_a_time_constant_of_ten_thousand_periods_is_not_taken_for_settled(tmp_path):
    simulation = simulate(own(tmp_path, params={"C1": "1 mF"}), SQUARE)
    assert simulation.waveforms["v_out"].mean == pytest.approx(0.3, rel=2e-3) and simulation.periods < 100


def test_an_inductor_inside_a_subcircuit_is_shot_too(tmp_path):
    text = "T\n.subckt coil a b\nL1 a b 1\n.ends\nVg in 0 0\nX1 in out coil\nR1 out 0 10\n"
    simulation = simulate(own(tmp_path, text), SQUARE)
    assert simulation.waveforms["v_out"].mean == pytest.approx(0.3, rel=2e-3) and simulation.periods < 100


def test_a_circuit_that_never_settles_says_so(tmp_path):
    circuit = own(tmp_path, RC.replace(".end", "Bx 0 out I = 1m * sin(40k * time)"))
    with pytest.raises(pwmsim.SimulationError, match=r"did not settle .* v\(out\)"):
        simulate(circuit, SQUARE, max_periods=30)


def test_a_stalled_solver_fails_with_the_time_and_what_to_try(tmp_path):
    circuit = own(
        tmp_path,
        "T\nVg in 0 0\nR1 in 0 1\nB1 out 0 V = v(in) > 0.5 ? (v(out) > 0 ? -1 : 1) : 0\nR2 out 0 1\n",
    )
    with pytest.raises(
        pwmsim.SimulationError, match=r"5 attempts.*3 solver settings.*cold start.*time = .*trouble with.*Try"
    ):
        simulate(circuit, SQUARE)


def test_the_stored_netlist_runs_in_plain_ngspice(tmp_path):
    result = pwmsim.run(
        {"pattern": {**BUCK_PATTERN, "frequency": "125k"}, "circuit": {"name": "forward"}}, tmp_path
    )
    done = subprocess.run(
        ["ngspice", "-b", "circuit.cir"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    for name in ("v_out", "i_in"):
        mean = float(re.search(rf"mean_{name}\s*=\s*(\S+)", done.stdout)[1])
        assert mean == pytest.approx(result.summary["signals"][name]["mean"], rel=5e-3)


def test_time_out():
    with pytest.raises(pwmsim.SimulationError, match="simulation.timeout = 0.5 s"):
        pwmsim.run({**SLOW, "simulation": {**SLOW["simulation"], "timeout": 0.5}})
    assert not [child for child in psutil.Process().children() if "pwmsim.spice.worker" in child.cmdline()]


def test_a_crash_of_the_simulator_leaves_the_caller_standing():
    threading.Thread(target=lambda: wait_for_worker(psutil.Process()).send_signal(signal.SIGSEGV)).start()
    with pytest.raises(pwmsim.SimulationError, match="SIGSEGV"):
        pwmsim.run(SLOW)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_stopping_the_command_keeps_the_earlier_result_and_leaves_no_process(tmp_path, number, status):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text("earlier")
    (tmp_path / "s.toml").write_text(
        'pattern = {method = "svpwm", fundamental = 60, carrier = 900, amplitude = 0.9}\n'
        'circuit.name = "three-phase-rl"\nsimulation.max_step = "4 ns"\n'
    )
    line = [sys.executable, "-m", "pwmsim", "run", "s.toml", "--out", "out"]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with psutil.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=default) as process:
        worker = wait_for_worker(process)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == status
    deadline = time.monotonic() + 20
    while running(worker):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert [(file.name, file.read_text()) for file in (tmp_path / "out").iterdir()] == [
        ("summary.json", "earlier")
    ]


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_runs_leave_no_open_files_or_threads():
    assert int(ngspice_version()) >= 36
    before = psutil.Process().num_fds()
    for _ in range(3):
        ngspice_version()
    assert psutil.Process().num_fds() <= before
    assert not any("libngspice" in part.path for part in psutil.Process(os.getpid()).memory_maps())


def test_a_thermal_time_constant_settles_at_the_right_temperature(tmp_path):
    text = "T\nVg in 0 0\nR1 in 0 1\nBheat 0 out I = 10 * v(in)\nRth out air 20\nVa air 0 25\nCth out 0 1\n"
    simulation = simulate(own(tmp_path, text), BUCK_PATTERN)
    assert simulation.waveforms["v_out"].mean == pytest.approx(25 + 4 * 20, rel=0.01)
