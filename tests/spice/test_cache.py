"""The cache of runs: what repeats nothing, what runs again, and that it stays small and whole."""

import os
from dataclasses import dataclass

import numpy as np
import pytest

import pwmsim
from pwmsim.spice import worker
from pwmsim.workers.cache import Cache, content_key

pytestmark = pytest.mark.fresh_workers
NETLIST = "filter\nVin p 0 12\nCin p 0 1u\nVg g 0 0\nG1 p 0 g 0 0.1\nR1 g out 1k\n.include part.inc\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return a function that runs a study, and gives its result and how many runs were not in the cache."""
    monkeypatch.setenv("PWMSIM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "rc.cir").write_text(NETLIST)
    (tmp_path / "part.inc").write_text("C1 out 0 1n\n")
    circuit = {"netlist": tmp_path / "rc.cir", "supply": "Vin", "probes": {"v_out": "v(out)"}}
    circuit["drive"] = {"gate": {"source": "Vg", "levels": [0, 1]}}

    def ran(**emi):
        before, mask = worker.tally["simulated"], {"mask": "cispr32-b", "frequency_range": [15e4, 1e6]} | emi
        pattern = {"method": "regular", "frequency": "250 kHz", "duty": 0.5}
        result = pwmsim.run({"pattern": pattern, "circuit": circuit, "emi": mask})
        return result, worker.tally["simulated"] - before

    with worker.kept_warm():
        yield ran


def test_only_what_changes_a_run_repeats_it(run, tmp_path, monkeypatch):
    first, runs = run()
    again, repeated = run(margin_db=6)
    assert runs >= 3 and repeated == 0 and again.summary["emi"]["required_margin_db"] == 6
    assert again.data["waveforms"].equals(first.data["waveforms"]) and run(mask="cispr32-a")[1] == 0
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-9] + b"\0" * 9)
    assert run()[1] == runs
    (tmp_path / "part.inc").write_text("C1 out 0 2n\n")
    changed, repeated = run()
    line = 2 / np.pi / abs(1 + 2j * np.pi * 250e3 * 2e-6)
    assert repeated == runs and abs(changed.spectrum("v_out").at(250e3)) == pytest.approx(line, rel=2e-3)
    assert "ngspice-" in (tools := worker._tools((worker.find_library(), "ngspice")))
    monkeypatch.setattr(worker, "_tools", lambda _: tools + " of another day")
    assert run()[1] == runs


def test_the_least_used_go_first_and_foreign_files_stay(tmp_path):
    cache = Cache(tmp_path, most_bytes=4500)
    (tmp_path / "notes.txt").write_text("mine")
    for age, key in enumerate("abcd"):
        cache.put(key, bytes(1000))
        os.utime(next(tmp_path.glob(f"{key}.*")), (age, age))
    assert cache.get("a") == bytes(1000)
    cache.put("e", bytes(1000))
    cache.put("large", np.zeros(200))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["a", "c", "d", "e", "notes"]


def test_a_folder_that_others_may_write_in_is_not_used(tmp_path, monkeypatch):
    assert Cache.chosen() is None  # as in every other test
    monkeypatch.setenv("PWMSIM_CACHE", str(tmp_path))
    assert Cache.chosen()
    tmp_path.chmod(0o777)
    assert Cache.chosen() is None


def test_keys_tell_all_content_apart():
    @dataclass
    class Plan:
        step: object

    inputs = [1, 1.0, "1", [1], [[1]], [[], 1], ["a", "b"], ["ab"], {"a": 1}, Plan(1e-9), Plan(1e-9 + 1e-24)]
    inputs += [np.zeros(2000), np.zeros((2, 1000)), np.eye(2000)[1000]]
    assert len({content_key(each) for each in inputs}) == len(inputs)
    assert content_key({"a", "b"}) == content_key({"b", "a"}) and content_key(Plan(print)) is None


def test_a_changed_start_up_script_is_no_hit(tmp_path, monkeypatch):
    monkeypatch.setenv("PWMSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SPICE_SCRIPTS", str(tmp_path))
    (tmp_path / "hot.cir").write_text("T\nVg g 0 0\nR1 g out 1k tc1=0.01\nR2 out 0 1k\nC1 out 0 1n\n")
    drive = {"gate": {"source": "Vg", "levels": [0, 1]}}
    circuit = {"netlist": tmp_path / "hot.cir", "drive": drive, "probes": {"v_out": "v(out)"}}
    pattern = pwmsim.design(method="regular", frequency=1e5, duty=0.5)
    for celsius, share in ((27, 1 / 2), (127, 1 / 3)):
        (tmp_path / "spinit").write_text(f"option temp={celsius}\n")
        mean = pwmsim.simulate(pattern, circuit).summary["signals"]["v_out"]["mean"]
        assert mean == pytest.approx(share / 2, rel=2e-3)
