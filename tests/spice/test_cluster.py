"""Corners on a dask cluster: the same result, and no run in the client."""

import pytest
from distributed import LocalCluster

import pwmsim
from pwmsim.errors import InputError
from pwmsim.spice import worker
from pwmsim.spice.periodic import Unsettled
from pwmsim.study.api import design_result

OPTIONS = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}


def test_corners_run_on_the_cluster_and_errors_keep_their_kind(tmp_path):
    (tmp_path / "rc.cir").write_text("filter\nVg g 0 0\nR1 g out 1k\nC1 out 0 10n\n")
    circuit = {"netlist": tmp_path / "rc.cir", "probes": {"v_out": "v(out)"}}
    study = {
        "pattern": {"method": "regular", "frequency": "250 kHz", "duty": 0.5},
        "circuit": circuit | {"drive": {"gate": {"source": "Vg", "levels": [0, 1]}}},
        "corners": {"params": {"R1": [500, 2000]}},
    }
    local, before = pwmsim.run(study), worker.tally.total()
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **OPTIONS) as own:
        remote = pwmsim.run(study, scheduler=own.scheduler_address)
        with pytest.raises(Unsettled, match="did not settle"):
            hasty = {"simulation": {"start": "cold", "max_periods": 2}}
            pwmsim.run(study | hasty, scheduler=own.scheduler_address)
    assert worker.tally.total() == before and len(remote.summary["corners"]) >= 3
    assert remote.summary["corners"] == local.summary["corners"]
    assert remote.data["waveforms"].equals(local.data["waveforms"])
    with pytest.raises(InputError, match="must be an address"):
        pwmsim.run(study, scheduler=" ")
    with pytest.raises(InputError, match="must be an address"):
        design_result(study, scheduler=" ")
