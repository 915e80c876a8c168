"""An inductor inside a subcircuit keeps its current wherever the settled period is run again."""

import re
import subprocess

import pytest

import pwmsim

BUCK = """A buck with a vendor's model of its inductor
Vin in 0 24
Vg g 0 PULSE(0 1 0 10n 10n 4.99u 10u)
S1 in sw g 0 HIGH
S2 sw 0 0 g LOW
.model HIGH SW(Ron=1m Roff=1G Vt=0.5)
.model LOW SW(Ron=1m Roff=1G Vt=-0.5)
.subckt coil a b
L1 a m 100u
R1 m b 1
.ends
XL sw out coil
C1 out 0 10u
Ro out 0 8
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inner")
    (folder / "buck.cir").write_text(BUCK)
    result = pwmsim.run(folder / "buck.cir")
    result.save(folder / "out")
    return result.summary, folder / "out"


def test_the_power_is_found(saved):
    assert saved[0]["power"]["input_w"] == pytest.approx(12**2 / 9, rel=0.01)


def test_the_exported_commands_make_plain_ngspice_repeat_the_period(saved):
    text = (saved[1] / "circuit.cir").read_text()
    control = [".control", *re.findall(r"(?m)^\* (alter .*)", text), "run", "quit", ".endc", ".end"]
    (again := saved[1] / "again.cir").write_text(text.removesuffix(".end\n") + "\n".join(control))
    output = subprocess.run(["ngspice", "-b", again], capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"mean_v_out\s*=\s*(\S+)", output)[1]) == pytest.approx(12 * 8 / 9, rel=1e-3)
