"""Sweeps through real ngspice: their data, resuming, and a real cluster on the loopback address."""

import json
import shutil
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import LocalCluster
from scipy import stats
from sweep.rc import alive, line, rc_study, wait_for

import pwmsim
from pwmsim.report import plots
from pwmsim.results import stacks
from pwmsim.study.sweep import points

GRID = {"pattern.frequency": ["100 kHz", "150 kHz"], "circuit.params.r": [500, 1000, 2000]}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    study = rc_study(folder, **GRID)
    return study, pwmsim.run(study, folder / "out", workers=2), folder / "out"


def assert_same_data(one, other):
    for name in ("sweep", "spectra"):
        xr.testing.assert_identical(one.data[name].to_dataset(), other.data[name].to_dataset())


def counts(result):
    return [result.summary["figures"][f"{kind}_run_now"] for kind in ("designs", "simulations")]


def test_the_file_has_the_swept_keys_as_dimensions_and_the_closed_forms_lines(grid):
    with xr.open_datatree(grid[2] / "result.h5") as tree:
        figures, amplitude = tree["sweep"].to_dataset().load(), tree["spectra"]["amplitude"].load()
        assert all("units" in v.attrs for node in tree.subtree for v in node.data_vars.values())
    assert figures["passed"].dims == tuple(GRID) and figures["passed"].all()
    frequency, r = figures["pattern.frequency"], figures["circuit.params.r"]
    assert frequency.attrs["units"] == "Hz"
    np.testing.assert_allclose(figures["v_out_largest_line_v"], line(1, frequency, r=r), rtol=2e-3)
    at_300k = amplitude.sel(source="simulated", signal="v_out", frequency=300e3)
    np.testing.assert_allclose(at_300k[0], line(3, 100e3, r=r), rtol=3e-3)
    assert (at_300k[1] < 1e-3).all()  # an even harmonic of 150 kHz
    assert amplitude.sel(frequency=150e3)[0].isnull().all()
    assert counts(grid[1]) == [2, 6]


def test_without_a_mask_the_worst_case_has_the_most_ripple(grid):
    worst = grid[1].summary["worst_case"]
    assert worst["settings"] == {"pattern.frequency": 1e5, "circuit.params.r": 500}
    assert worst["v_out_peak_to_peak_v"] == pytest.approx(10 * np.tanh(1 / (4e5 * 500e-9)), rel=2e-3)
    assert {"map", "trends", "pattern", "spectrum"} == set(plots.kinds(grid[1].data))


def test_only_new_and_damaged_points_run_again(grid, tmp_path):
    study, first, out = grid
    shutil.copytree(out, tmp_path / "out")
    damaged = min((tmp_path / "out" / "points").glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    again = pwmsim.run(study, tmp_path / "out", workers=1)
    assert counts(again) == [0, 1]
    assert_same_data(first, again)


def test_other_code_shares_no_point_and_with_none_finished_the_cause_is_raised(grid, monkeypatch):
    monkeypatch.setattr(points, "fingerprint", lambda: "another release")
    with pytest.raises(pwmsim.SimulationError, match="no point.*sweep.timeout = 0.001 s"):
        pwmsim.run(grid[0] | {"sweep": {"circuit.params.r": [500], "timeout": "1 ms"}}, grid[2], workers=1)
    assert pwmsim.load_result(grid[2]).passed


def test_spectra_are_cut_to_bound_the_memory(grid, monkeypatch):
    monkeypatch.setattr(stacks, "MAX_VALUES", 60)
    result = pwmsim.run(grid[0], shutil.copytree(grid[2], grid[2].with_name("cut")))
    assert result.data["spectra"]["frequency"].values.tolist() == [0, 100e3, 150e3, 200e3, 300e3]
    assert "only to 300 kHz" in " ".join(result.summary["notes"])


def test_a_script_killed_halfway_leaves_no_process_and_resumes_to_the_same_data(grid, tmp_path):
    study, whole, _ = grid
    script = tmp_path / "no_main_guard.py"
    script.write_text(f"import pwmsim\npwmsim.run({study!r}, {str(tmp_path)!r}, workers=1)\n")
    with subprocess.Popen([sys.executable, script]) as running:
        try:
            wait_for(lambda: len(list(tmp_path.glob("points/*.npz"))) >= 3)
            family = psutil.Process(running.pid).children(recursive=True)
        finally:
            running.kill()
    assert family
    wait_for(lambda: not alive(family), 20)
    kept = len(list(tmp_path.glob("points/*.npz")))
    resumed = pwmsim.run(study, tmp_path, workers=1)
    assert counts(resumed) == [0, 6 - kept] and kept < 6
    assert_same_data(whole, resumed)


def test_a_cluster_gives_the_same_data_though_a_worker_is_killed(grid):
    study, local, _ = grid
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster:
        workers, killed = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()], []

        def kill_one(label, fraction):
            if label == "1 of 6 points":
                killed.extend([workers[0], *workers[0].children(recursive=True)])
                workers[0].kill()

        result = pwmsim.run(study, scheduler=cluster.scheduler_address, progress=kill_one)
        assert len(killed) > 1
        wait_for(lambda: not alive(killed + workers[1].children(recursive=True)), 20)
    assert_same_data(local, result)


def test_a_failing_point_is_recorded_and_sets_the_exit_status(tmp_path):
    rc_study(tmp_path)
    (tmp_path / "study.toml").write_text(
        '[pattern]\nmethod = "regular"\nfrequency = "100 kHz"\nduty = 0.5\n'
        '[circuit]\nnetlist = "rc.cir"\ndrive.gate = { source = "Vg" }\nprobes.v_out = "v(out)"\n'
        '[sweep]\ncircuit.drive.gate.edge = ["10 ns", "8 us"]\n'
    )
    command = [sys.executable, "-m", "pwmsim", "run", "study.toml", "--out", "out", "--workers", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    assert "1 of 2 did not finish. At circuit.drive.gate.edge = 8 µs" in done.stdout
    figures = pwmsim.load_result(tmp_path / "out").data["sweep"]
    assert figures["finished"].values.tolist() == figures["passed"].values.tolist() == [True, False]
    assert "fill over half a cycle" in figures["cause"].values[1]
    assert np.isnan(figures["v_out_mean_v"].values[1])
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["sweep"]["causes"][0]["points"] == 1


@pytest.mark.slow
def test_monte_carlo_under_a_mask_gives_margins_yield_and_a_worst_case_that_runs_alone(tmp_path):
    (tmp_path / "mask.csv").write_text("frequency_hz,av_dbuv\n150e3,80\n400e3,80\n")
    study = {
        "pattern": {"method": "regular", "frequency": "125 kHz", "duty": 0.39},
        "circuit": {"name": "forward"},
        "emi": {"mask": str(tmp_path / "mask.csv"), "margin_db": -5},
    }
    sweep = {"tolerance": {"c_heatsink": "50 %", "c_in": "20 %"}, "samples": 4, "seed": 1}
    result = pwmsim.run(study | {"sweep": sweep}, tmp_path / "out", workers=1)
    figures, about, worst = result.data["sweep"], result.summary["sweep"], result.summary["worst_case"]
    margins = figures["worst_margin_db"].values
    good = int((margins >= -5).sum())
    assert 0 < good < 4 and not result.passed and counts(result) == [1, 4], margins
    assert about["yield_percent"] == figures["yield_percent"] == 25 * good
    assert about["yield_interval_percent"] == pytest.approx(
        100 * np.array(stats.binomtest(good, 4).proportion_ci())
    )
    highest = result.data["emi"]["reading"].sel(line=["p", "n"], detector="av").max(["line", "frequency"])
    np.testing.assert_allclose(80 - highest, margins, atol=1e-4)
    params = {key.rpartition(".")[2]: value for key, value in worst["settings"].items()}
    assert params["c_in"] == figures["drawn_c_in"].values[margins.argmin()]
    alone = pwmsim.run(study | {"circuit": {"name": "forward", "params": params}})
    assert alone.summary["emi"]["worst_margin_db"] == pytest.approx(margins.min(), abs=1e-6)
    assert {"yield", "envelope", "emi", "modes"} <= set(plots.kinds(result.data))
