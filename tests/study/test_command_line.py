import json
import os
import resource
import subprocess
import sys

import pytest
import xarray as xr
from cases import command

import pwmsim
from pwmsim.cli import main

STUDY = """
[pattern]
method = "regular"
frequency = "125 kHz"
duty = 0.39

[circuit]
name = "forward"
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder; return its status and all it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(*arguments, study=None):
        if study is not None:
            (tmp_path / "s.toml").write_bytes(study if isinstance(study, bytes) else study.encode())
        monkeypatch.setattr(sys, "argv", ["pwmsim", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return call


def test_run_writes_every_file(cli, tmp_path):
    status, printed = cli("run", "s.toml", study=STUDY + '[emi]\nmask = "cispr32-b"\n')
    out = tmp_path / "results/s"
    assert status == 1 and "FAIL" in printed and "results/s/report.html" in printed
    names = {"pattern.json", "result.h5", "summary.json", "emi.csv", "report.html", "circuit.cir"}
    assert {file.name for file in out.iterdir()} == names
    assert (out / "emi.csv").read_text().startswith("frequency_hz,pk,qp,av,")
    assert json.loads((out / "summary.json").read_text()) == pwmsim.load_result(out).summary
    with xr.open_datatree(out / "result.h5") as tree:
        assert set(tree.children) == {"pattern", "waveforms", "spectra", "emi"}
        assert tree["spectra"]["amplitude"].dims == ("source", "signal", "frequency")
        assert {"format_version", "study", "netlist", "seed", "versions"} <= set(tree.attrs)
        for node in tree.subtree:
            assert all("units" in v.attrs for v in node.variables.values() if v.dtype.kind in "fi"), node.path
    assert cli("design", "s.toml")[0] == 0
    assert {file.name for file in out.iterdir()} == names
    assert cli("design", "s.toml", "--force")[0] == 0
    assert {file.name for file in out.iterdir()} == names - {"emi.csv", "circuit.cir"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("duty", "dutty", ["dutty = 0.39", "Did you mean 'duty'"]),
        ('"125 kHz"', '"125 mH"', ["pattern.frequency = '125 mH'", "in Hz"]),
        ('"125 kHz"', '"1M"', ["pattern.frequency = '1M'", "meg"]),
        ('"125 kHz"', "125 kHz", ["line 4", "in quotes"]),
        ("0.39", "nan", ["pattern.duty = nan"]),
        ("0.39", "0,39", ["line 5", "decimal point"]),
        ("duty = 0.39", "", ["pattern.duty is missing"]),
        ('"regular"', '"regulr"', ["Did you mean 'regular'"]),
        ("[circuit]", "[circut]", ["Did you mean 'circuit'"]),
        ('"forward"', '"forward"\nparams.r_load = -2', ["circuit.params.r_load = -2"]),
        ('"forward"', '"forward"\nparams.l_in = "6 uF"', ["circuit.params.l_in = '6 uF'"]),
        ('"forward"', '"forward"\n[simulation]\nmax_step = "1e-15 s"', ["max_step", "limits are"]),
        ('"forward"', '"forward"\n[simulation]\nmax_step = "1 us"', ["max_step = 1 µs", "too long"]),
        ('"forward"', '"forward"\n[emi]\nmask = "cispr32b"', ["cispr32-b"]),
        ('"regular"', '"programmed"\nsubperiods = 1000000000', ["subperiods = 1000000000"]),
    ],
)
def test_a_mistake_gets_one_message(cli, tmp_path, old, new, words):
    status, printed = cli("run", "s.toml", study=STUDY.replace(old, new))
    assert status == 2 and printed.count("\n") == 1 and "s.toml" in printed
    assert all(word in printed for word in words), printed
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_in_another_encoding(cli, tmp_path, encoding):
    text = (STUDY + 'params.l_in = "6.2 µH"\n').replace("\n", "\r\n")
    assert cli("design", "s.toml", study=text.encode(encoding))[0] == 0
    assert pwmsim.load_pattern(tmp_path / "results/s/pattern.json").period == 8e-6


@pytest.mark.fresh_workers
@pytest.mark.parametrize("library", ["/nowhere/libngspice.so", "libnothing.so"])
def test_missing_ngspice(cli, monkeypatch, library):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", library)
    for status, printed in (cli("run", "s.toml", study=STUDY), cli("doctor")):
        assert status == 3 and library in printed and "install" in printed


def test_an_unsettled_run_exits_3(cli):
    status, printed = cli("run", "s.toml", study=STUDY + '[simulation]\nstart = "cold"\nmax_periods = 5\n')
    assert status == 3 and "did not settle" in printed


def test_new_list_and_doctor(cli, tmp_path):
    assert cli("new", "mine.toml", "--from", "own-netlist")[0] == 0
    assert pwmsim.design(tmp_path / "mine.toml").period == 2.5e-6 and (tmp_path / "buck.cir").is_file()
    assert cli("new", "mine.toml") == (2, "error: mine.toml exists; choose another name or folder\n")
    status, printed = cli("list")
    assert status == 0 and all(
        name in printed for name in ("svpwm", "three-phase-rl", "fcc15-a", "own-netlist")
    )
    assert cli("doctor")[0] == 0


def test_a_users_netlist_named_like_ours_is_never_replaced(cli, tmp_path):
    (tmp_path / "circuit.cir").write_text("mine")
    assert cli("run", "s.toml", "--out", ".", study=STUDY)[0] == 2
    assert cli("design", "s.toml", "--out", ".")[0] == cli("design", "s.toml", "--out", ".")[0] == 0
    assert (tmp_path / "circuit.cir").read_text() == "mine"


def test_a_disk_that_fills_up_leaves_the_earlier_result_whole(cli, tmp_path):
    cli("design", "s.toml", "--out", "out", study=STUDY)
    before = {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))  # noqa: E731
    done = command(
        "run", "s.toml", "--out", "out", preexec_fn=limit, env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    )
    assert done.returncode == 2 and "cannot write to out" in done.stderr and "Traceback" not in done.stderr
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pwmsim", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {
        "numpy",
        "scipy",
        "xarray",
        "matplotlib",
        "pydantic",
        "PySpice",
    }
    assert all(name in done.stdout for name in "run design emi export report compare list new doctor".split())
