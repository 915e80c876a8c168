"""Runs on threads behave as they would one after the other: in results, errors, callbacks and Ctrl-C."""

import threading
from dataclasses import replace

import psutil
import pytest
from cases import BUCK, REGULAR, own

import pwmsim
from pwmsim.bench import together
from pwmsim.pulses import regular
from pwmsim.study.spec import load_study
from pwmsim.workers.process import no_progress
from pwmsim.workers.threads import on_threads

pytestmark = pytest.mark.fresh_workers


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(together, "room", lambda: 2)


def test_results_keep_their_order_at_any_depth():
    table = on_threads(lambda row: on_threads(lambda column: row * column, range(4), 2), range(5), 3)
    assert table == [[row * column for column in range(4)] for row in range(5)]


@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt, SystemExit])
def test_the_first_items_error_is_raised_whenever_it_comes(kind):
    later = threading.Event()

    def fail(item):
        assert item or later.wait(60)
        later.set()
        raise kind(f"item {item}")

    with pytest.raises(kind, match="item 0"):
        on_threads(fail, range(4), 2)


def test_progress_is_told_on_the_callers_thread(tmp_path):
    threads = []
    study = {
        "pattern": REGULAR,
        "circuit": own(tmp_path, BUCK),
        "corners": {"params": {"cout": [1e-5, 3e-5]}},
    }
    pwmsim.run(study, progress=lambda label, fraction: threads.append(threading.current_thread()))
    assert set(threads) == {threading.current_thread()}


def test_a_callbacks_broken_pipe_is_not_taken_for_the_workers(tmp_path):
    def closed(label, fraction):
        if fraction is not None:
            raise BrokenPipeError("the callback's")

    study = {"circuit": own(tmp_path, BUCK), "simulation": {"start": "cold", "timeout": 20}}
    with pytest.raises(BrokenPipeError, match="the callback's"):
        load_study(study).bench(closed).simulate(regular(1e5, 0.5))


def test_an_interrupt_ends_every_run_and_begins_none(tmp_path):
    def interrupt(label, fraction):
        raise KeyboardInterrupt

    endless = {"start": "cold", "max_periods": 10**6, "max_step": "2 ns"}
    circuit = own(tmp_path, BUCK, params={"cout": 10})
    bench = load_study({"circuit": circuit, "simulation": endless}).bench(interrupt)
    threads, children = set(threading.enumerate()), set(psutil.Process().children())

    def run(duty):
        return replace(bench, progress=bench.progress if duty == 0.3 else no_progress).simulate(
            regular(1e4, duty)
        )

    with pytest.raises(KeyboardInterrupt):
        together.side_by_side(run, [0.2, 0.3, 0.4])
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()
    assert set(psutil.Process().children()) <= children and bench.runs <= 2
