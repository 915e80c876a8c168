"""The rival of a user's netlist: plain ngspice, charged only until it has settled."""

from pathlib import Path

import numpy as np
from _command import cost


def plain(netlist: str, cycles: int, period: float, step: float, folder: Path) -> tuple[float, ...]:
    """Return the cycles and CPU seconds until a cold start has settled, and the output's mean and ripple."""
    added = [".options method=gear trtol=1 abstol=1e-5", ".save v(out)"]
    added += [f".tran {step} {cycles * period} 0 {step}", ".end"]
    (folder / "in.cir").write_text(netlist.replace(".end", "\n".join(added)))
    whole = cost(["ngspice", "-b", "-r", "out.raw", "-o", "log", "in.cir"], folder).cpu
    time, volts = np.frombuffer((folder / "out.raw").read_bytes().split(b"Binary:\n")[1]).reshape(-1, 2).T
    ends = np.arange(cycles + 1) * period
    area = np.append(0, np.cumsum(np.diff(time) * (volts[1:] + volts[:-1]) / 2))
    means = np.diff(np.interp(ends, time, area)) / period
    ripples = np.array([np.ptp(cycle) for cycle in np.split(volts, np.searchsorted(time, ends[1:-1]))])
    mean, ripple = means[-20:].mean(), ripples[-20:].mean()
    needed = np.flatnonzero((abs(means / mean - 1) > 1e-3) | (abs(ripples / ripple - 1) > 0.1)).max() + 2
    return needed, whole * needed / cycles, mean, ripple
