"""Translates a circuit's statements, each by the dialect of its own file."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pwmsim.circuit.dialects import parts
from pwmsim.circuit.dialects.behavioural import b_source, controlled_source
from pwmsim.circuit.dialects.functions import Context
from pwmsim.circuit.dialects.islands import grounded
from pwmsim.circuit.dialects.logic import a_device
from pwmsim.circuit.dialects.models import model
from pwmsim.circuit.dialects.scopes import call_of, function_of, parameters_of, scopes
from pwmsim.circuit.dialects.statements import Statement, Untranslatable, spelled, stem
from pwmsim.circuit.model_types import check_model
from pwmsim.errors import InputError

_AS_THEY_ARE = (".global", ".temp", ".options", ".if", ".elseif", ".else", ".endif")


class Translation(NamedTuple):
    """The lines in ngspice's own dialect, and notes on what they leave out."""

    lines: list[str]
    notes: list[str]


def translate(found: Sequence[Statement], absent: Sequence[str] = ()) -> Translation:
    """Translate a circuit. `absent` are libraries that were not found, for the errors to name."""
    places, done = scopes(found), Translation([], [])
    names = {name for scope in {id(s): s for s in places}.values() for name in scope.parameters.maps[0]}
    names |= {key for each in found if each.keyword[0] == "x" for key in call_of(each.text)[1]}
    defined = {each.text.lower().split()[1].split("(")[0] for each in found if each.keyword == ".subckt"}
    temperature = _temperature(found)
    for statement, scope in zip(found, places, strict=True):
        context = Context(scope, statement.dialect, stem(statement.keyword), temperature, names)
        try:
            lines = _translated(statement, context, defined)
            for line in lines:
                check_model(line)
        except (Untranslatable, InputError) as error:
            raise InputError(f"{statement.place}: {'; '.join(error.args)}") from None
        except parts.Missing as missing:
            raise _undefined(statement, missing, absent) from None
        except RecursionError:
            raise statement.refusal("an expression is nested too deeply", "split it up") from None
        done.lines.extend(lines + context.lines)
        done.notes.extend(context.notes)
    return Translation(grounded(done.lines), done.notes)


def _translated(statement: Statement, context: Context, subcircuits: set[str]) -> list[str]:
    text, keyword = statement.text, statement.keyword
    if statement.dialect != "ngspice" and "gnd" in context.scope.pins:  # which ngspice would tie to node 0
        text = re.sub(r"(?i)(?<=[\s(,])gnd(?=[\s),]|$)", "gnd_pin", text)
    if keyword[0] == "x" and (called := call_of(text)[0][-1]).lower() not in subcircuits:
        raise parts.Missing("subcircuit", called, text.split()[0])
    if function_of(text):  # each call has been written out, unless ngspice alone can read it
        return [text] if statement.dialect == "ngspice" and not re.search(r"(?i)\btemp\b", text) else []
    if keyword in _AS_THEY_ARE:
        return [text]
    if rule := _RULES.get(keyword if keyword[0] == "." else keyword[0]):
        return rule(text, context)
    if not re.match("[a-z]", keyword):
        raise Untranslatable(f"{text[:60]!r} is not a statement that pwmsim can simulate", "remove it")
    return [parts.in_braces(text, context)]


def _undefined(statement: Statement, missing: parts.Missing, absent: Sequence[str]) -> InputError:
    kind, name, element = missing.args
    cause = f"the {kind} {name!r} of {element} is not defined"
    if not absent:
        return statement.refusal(cause, "add an .include line for the file that holds it")
    return statement.refusal(
        f"{cause}, and the library {' or '.join(absent)} was not found",
        f"copy that file from the simulator's library folder (lib/cmp in LTspice) into "
        f"{statement.path.parent}, or paste the {kind} into the netlist",
    )


def _temperature(found: Sequence[Statement]) -> str:
    """Return the circuit's temperature in degrees Celsius, as the netlist writes it."""
    setting = re.compile(r"(?i)\.(?:temp[\s=]+|options temp=)(\{.*\}|\S+)")
    return ["27", *(match[1] for each in found if (match := setting.match(each.text)))][-1]


def _parameters(text: str, context: Context) -> list[str]:
    values = parameters_of(text)
    if not all(values.values()):
        raise Untranslatable(f"{text[:60]!r} lacks a value", "write .param NAME=VALUE")
    return [" ".join([".param", *spelled(_values(values, context))])] if values else []


def _values(values: dict[str, str], context: Context) -> dict[str, str]:
    """Translate parameters' values, in which a bare word is a parameter too."""
    words = {
        key: f"{{{value}}}" if re.fullmatch(r"[A-Za-z_]\w*", value) else value
        for key, value in values.items()
    }
    return {key: parts.setting(value, context) for key, value in words.items()}


def _subcircuit(text: str, context: Context) -> list[str]:
    """Translate a ``.subckt`` line or a call. ngspice passes parameters only to plain names."""
    text = re.sub(
        r"(?i)\soptional:(\s+\w+\s*=\s*[$_]g_d(pwr|gnd)\b)+", "", text
    )  # digital parts need no supply
    if option := re.search(r"(?i)\s(optional|text):", text):
        raise Untranslatable(f"{option[1]}: is not translated", "make those pins or values ordinary ones")
    head, values = call_of(text)
    index = 1 if text[0] == "." else -1
    head[index] = stem(head[index])
    return [" ".join([*head, *["params:"] * ("params:" in text.lower()), *spelled(_values(values, context))])]


def _start(text: str, context: Context) -> list[str]:
    """Translate ``.ic`` and ``.nodeset``, which in ngspice take voltages only."""
    for name in re.findall(r"(?i)\bi\(([^)]*)\)", text):
        context.notes.append(f"The initial current of {name} is left out; write ic= on that inductor.")
    text = re.sub(r"(?i)\bi\([^)]*\)\s*=\s*(\{[^}]*\}|\S+)", "", text).strip()
    return [parts.in_braces(text, context)] if " " in text else []


def _encrypted(text: str, context: Context) -> list[str]:
    raise Untranslatable("the model is encrypted", "get the vendor's unencrypted PSpice model")


_RULES: dict[str, Callable[[str, Context], list[str]]] = {
    **dict.fromkeys("rlc", parts.passive),
    **dict.fromkeys("vi", parts.source),
    **dict.fromkeys("dqmjzsw", parts.device),
    **dict.fromkeys("eg", controlled_source),
    **dict.fromkeys(("x", ".subckt"), _subcircuit),
    **dict.fromkeys((".ic", ".nodeset"), _start),
    "a": a_device,
    "b": b_source,
    "k": parts.coupling,
    "u": lambda text, context: [text],
    ".model": model,
    ".param": _parameters,
    ".ends": lambda text, context: [".ends"],
    ".encrypted": _encrypted,
}
