"""A small study loads nothing that it does not need."""

import subprocess
import sys
from pathlib import Path

STARTER = Path(__file__).parents[2] / "studies" / "starters" / "forward-regular.toml"


def test_a_small_study_loads_no_optimizer_compiler_or_cluster(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "pwmsim", "run", STARTER, "--out", tmp_path]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "matplotlib" in loaded
    assert not loaded & {"scipy.optimize", "scipy.special", "scipy.linalg", "numba", "dask.base"}


def test_ngspice_can_start_before_xarray_is_loaded():
    code = (
        "import sys, pwmsim.results.replacing, pwmsim.study.api as api\n"
        f"study = api.load_study({str(STARTER)!r})\n"
        "study.bench().simulate(api.design(study))\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "pwmsim.spice.runner" in loaded.split() and not {"xarray", "pandas"} & set(loaded.split())
