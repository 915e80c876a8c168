"""A worker that serves several tasks gives what new ones do, and does not outlive the call."""

import math

import psutil
import pytest
from cases import CASES

import pwmsim
from pwmsim.pulses import regular
from pwmsim.spice import worker
from pwmsim.spice.runner import ngspice_version
from pwmsim.study.spec import load_study

pytestmark = pytest.mark.fresh_workers
STUDY = CASES / "netlists/active-low-pulse.toml"


def workers():
    return {child.pid for child in psutil.Process().children() if "pwmsim.spice.worker" in child.cmdline()}


def test_the_result_is_the_same_to_the_last_digit(monkeypatch):
    kept = pwmsim.run(STUDY).summary
    assert not workers()
    monkeypatch.setattr(worker, "_BRIEF_SECONDS", 0)
    assert pwmsim.run(STUDY).summary == kept


def test_a_worker_is_kept_until_a_task_fails():
    with worker.kept_warm():
        ngspice_version()
        first = workers()
        ngspice_version()
        assert len(first) == 1 and workers() == first
        with pytest.raises(pwmsim.SimulationError):
            worker.call("tasks.none_such", timeout=60)
        assert not workers()


def test_no_option_outlasts_its_circuit(tmp_path):
    def first_harmonic(options):
        (tmp_path / "rc.cir").write_text(f"RC\nVg g 0 0\nR1 g out 1Meg\nC1 out 0 1p\n{options}\n")
        drive = {"gate": {"source": "Vg", "levels": [0, 1]}}
        circuit = {"netlist": tmp_path / "rc.cir", "drive": drive, "probes": {"v": "v(out)"}}
        run = load_study({"circuit": circuit}).bench().simulate(regular(1e5, 0.5))
        return abs(run.spectrum("v").at(1e5))

    with worker.kept_warm():
        found = [first_harmonic(text) for text in (".options cshunt=1p", "")]
    exact = [2 / math.pi / math.hypot(1, 2 * math.pi * 1e5 * tau) for tau in (2e-6, 1e-6)]
    assert found == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("cores, due, count", [(2, -1, 1), (2, 60, 0), (1, -1, 0)])
def test_a_second_worker_starts_once_for_a_long_task_with_a_core_idle(monkeypatch, cores, due, count):
    monkeypatch.setattr(worker, "cores", lambda: cores)
    monkeypatch.setattr(worker, "_START_SECONDS", due)
    told = []
    with worker.kept_warm():
        progress = worker.with_second_worker(lambda *report: told.append(report))
        progress("first", 0.1), progress("second", None)
        assert len(workers()) == count
    assert told == [("first", 0.1), ("second", None)] and not workers()
