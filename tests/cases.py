"""Studies and netlists that several test files share."""

import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
REGULAR = {"method": "regular", "frequency": "125 kHz", "duty": 0.39}
SVPWM = {"method": "svpwm", "fundamental": 60, "carrier": 900, "amplitude": 0.9}
SQUARE = {"method": "regular", "frequency": "10 kHz", "duty": 0.3}
RC = "RC low-pass\nVg in 0 0\nR1 in out 1k\nC1 out 0 100n\n.end\n"
BUCK = """A buck converter with an ideal switch
.param cout=22u
Vs in 0 24
Vg g 0 0
S1 in sw g 0 ideal
D1 0 sw rect
L1 sw out 47u
C1 out 0 {cout}
R1 out 0 5
.model ideal sw(vt=0.5 vh=0.01 ron=10m roff=10meg)
.model rect d(is=1u n=1.1 rs=10m cjo=50p)
.end
"""


def own(folder, text=RC, **keys):
    """Write a netlist and return the [circuit] table that drives its Vg and probes its node out."""
    path = folder / "own.cir"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return {"netlist": path, "drive": {"gate": {"source": "Vg"}}, "probes": {"v_out": "v(out)"}, **keys}


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    line = [sys.executable, "-m", "pwmsim", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, **options)


CASES = ROOT / "tests/fixtures/cases"


def checks_of(result):
    """Return each check's outcome by name: True, False, or None where it was not checked."""
    made = {check["name"]: check["passed"] for check in result.summary["checks"]}
    return {entry["name"]: None for entry in result.summary["not_checked"]} | made


def detail_of(result, name):
    """Return the sentence of a check, or why it was not made."""
    entries = [*result.summary["checks"], *result.summary["not_checked"]]
    return next(entry.get("detail") or entry["why"] for entry in entries if entry["name"] == name)


def interrupted(work, seconds):
    """Repeat `work` until a Ctrl-C after `seconds` of CPU time, and return the type of what it raised."""
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        while signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
            work()
    except (KeyboardInterrupt, SystemError) as error:
        return type(error)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
