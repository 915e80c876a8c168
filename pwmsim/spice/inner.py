"""The start of inductors and switches inside subcircuits, which no line of a netlist can set.

A netlist carries the commands that set them as remarks, so whoever runs it again can give them too.
"""

import re
from collections.abc import Mapping

from pwmsim.spice.hysteresis import inner_starts

_HEAD = "* No line reaches into a subcircuit. For the start there, give these commands before 'run':"
_REMARK = re.compile(r"^\* alter @[\w.]+\[(?:ic|on|off)\] = [-+.\de]+$", re.MULTILINE)


def start_remarks(state: Mapping[str, float]) -> list[str]:
    """Return the remarks for a netlist that starts from `state`."""
    coils = [f"alter @{key[2:-1]}[ic] = {value:.12g}" for key, value in state.items() if key[:4] == "i(l."]
    remarks = [f"* {command}" for command in (*coils, *inner_starts(state))]
    return [_HEAD, *remarks] if remarks else []


def remarks_in(netlist: str) -> list[str]:
    """Return those of a netlist's remarks that hold a command."""
    return _REMARK.findall(netlist)


def start_commands(netlist: str) -> list[str]:
    """Return the commands to give between loading a netlist and running it."""
    return [remark.removeprefix("* ") for remark in remarks_in(netlist)]
