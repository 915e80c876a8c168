"""Expressions as trees: read in any dialect's syntax, and written in one that ngspice cannot misread."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pwmsim.circuit.dialects.statements import Untranslatable
from pwmsim.circuit.netlist import spice_number

INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[tgkmunpfr])(\d+)(?:ohms?|[fhvas])?(?![\w.])", re.IGNORECASE)
_TOKEN = re.compile(
    r"\s*([vi]\s*\([^()]*\)|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\w*|[a-z_][\w#]*|\*\*|&&|\|\||<>|[<>=!]=|\S)",
    re.IGNORECASE,
)
_LEVELS = ("|| |", "xor", "&& &", "== != <> =", "< > <= >=", "+ -", "* / %", "unary", "** ^")
_BINDING = {symbol: level for level, group in enumerate(_LEVELS, 1) for symbol in group.split()}
_CLOSERS = {"(": ")}", "{": ")}", "'": "'"}  # LTspice takes a brace for a bracket
_LOGICAL = set("|| | && & xor == != <> = < > <= >= ! ~ buf inv".split())
_ARITHMETIC: dict[str, Callable[..., float]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "neg": operator.neg},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "==": operator.eq},
    **{
        name: getattr(math, name)
        for name in "sqrt exp log log10 sin cos tan atan tanh floor ceil pow".split()
    },
    **{"abs": abs, "min": min, "max": max, "ln": math.log, "**": math.pow, "^": math.pow},
    "ternary_fcn": lambda condition, then, otherwise: then if condition else otherwise,
}


class Node(NamedTuple):
    """A ``number``, a ``name``, a ``probe`` such as v(a,b), or a ``call`` of a function or an operator."""

    kind: str
    text: str
    args: tuple["Node", ...] = ()

    @property
    def value(self) -> float | None:
        """The value of a number; None for all else."""
        return float(self.text) if self.kind == "number" else None

    @property
    def is_logical(self) -> bool:
        """Whether the result is a truth value."""
        return self.kind == "call" and self.text in _LOGICAL

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, but not the names inside a probe."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.args if node.kind == "call" else ()


def number(value: float) -> Node:
    """Return the node for a number."""
    return Node("number", f"{value + 0.0:.15g}")


def call(name: str, *args: Node) -> Node:
    """Return a call, worked out as far as its arguments are numbers."""
    values = [arg.value for arg in args]
    if name in _ARITHMETIC and None not in values:
        try:
            if math.isfinite(result := _ARITHMETIC[name](*values)):
                return number(result)
        except (ArithmeticError, ValueError, TypeError):
            pass
    if name == "ternary_fcn" and len(args) == 3 and values[0] is not None:
        return args[1 if values[0] else 2]
    if name == "*" and 0 in values:
        return number(0)
    if name in ("+", "*") and (neutral := int(name == "*")) in values:
        return args[1 - values.index(neutral)]
    return args[0] if (name, values[-1:]) in (("-", [0]), ("/", [1])) else Node("call", name, args)


def substituted(tree: Node, values: Mapping[str, Node]) -> Node:
    """Return `tree` with other trees in place of the names in `values` (lower case)."""
    if tree.kind == "name":
        return values.get(tree.text.lower(), tree)
    args = tuple(substituted(arg, values) for arg in tree.args)
    return call(tree.text, *args) if tree.kind == "call" else tree._replace(args=args)


def value_of(text: str, parameters: Mapping[str, str]) -> float | None:
    """Return the number that `text` stands for, given the texts of the `parameters`; None if it is none."""
    known: dict[str, Node] = {}

    def worked_out(text: str) -> Node:
        tree = parse(text)
        for name in (node.text.lower() for node in tree.walk() if node.kind == "name"):
            if name in parameters and name not in known:
                known[name] = Node("name", name)  # for one that is defined by itself
                if (inner := worked_out(parameters[name])).value is not None:
                    known[name] = inner
        return substituted(tree, known)

    try:
        return plain if (plain := spice_number(text)) is not None else worked_out(text).value
    except (Untranslatable, RecursionError):
        return None


def decimal(text: str) -> str:
    """Return `text` with each value such as ``4k7`` written as ``4.7k``."""
    return INFIX.sub(lambda match: f"{match[1]}.{match[3]}{match[2].lower().replace('r', '')}", text)


def parse(text: str, caret_is_xor: bool = False) -> Node:
    """Return the tree of an expression."""
    tokens = ["xor" if caret_is_xor and token == "^" else token for token in _TOKEN.findall(text)]
    parser = _Parser(["", *reversed(tokens)], text)
    tree = parser.expression()
    parser.expect("")
    return tree


class _Parser(NamedTuple):
    """Precedence climbing over `tokens`, the next of which is the last."""

    tokens: list[str]
    text: str

    def expect(self, *wanted: str) -> str:
        if (token := self.tokens.pop()) not in wanted:
            raise self.unreadable(token)
        return token

    def unreadable(self, token: str) -> Untranslatable:
        where = repr(token) if token else "its end"
        cause = f"the expression {self.text[:60]!r} cannot be read at {where}"
        return Untranslatable(cause, "check its brackets and operators")

    def expression(self, lowest: int = 0) -> Node:
        left = self.operand()
        while _BINDING.get(self.tokens[-1], 0) > lowest:
            symbol = self.tokens.pop()
            left = Node("call", symbol, (left, self.expression(_BINDING[symbol])))
        if self.tokens[-1] != "?" or lowest:
            return left
        self.tokens.pop()
        then = self.expression()
        self.expect(":")
        return Node("call", "ternary_fcn", (left, then, self.expression()))

    def operand(self) -> Node:
        token = self.tokens.pop()
        if token in _CLOSERS:
            inner = self.expression()
            self.expect(*_CLOSERS[token])
            return inner
        if token in ("-", "+", "!", "~"):
            inner = self.expression(_BINDING["unary"])
            return inner if token == "+" else call(token.replace("-", "neg"), inner)
        if token.endswith(")") and len(token) > 1:
            names = re.findall(r"[^\s,]+", token[token.index("(") + 1 : -1])
            return Node("probe", token[0].lower(), tuple(Node("name", name) for name in names))
        if (value := spice_number(decimal(token))) is not None:
            return number(value)
        if not re.match(r"[A-Za-z_]", token):
            raise self.unreadable(token)
        return (
            Node("call", token.lower(), self.arguments()) if self.tokens[-1] == "(" else Node("name", token)
        )

    def arguments(self) -> tuple[Node, ...]:
        self.tokens.pop()
        args = [] if self.tokens[-1] == ")" else [self.expression()]
        while self.expect(",", ")") == ",":
            args.append(self.expression())
        return tuple(args)


def written(tree: Node, lowest: int = 0) -> str:
    """Return the text of a tree, in brackets if it binds less tightly than `lowest`."""
    if tree.kind == "call" and tree.text in ("neg", "!"):
        text, binding = tree.text.replace("neg", "-") + written(tree.args[0], len(_LEVELS) + 1), 0
    elif tree.kind == "call" and tree.text in _BINDING:
        binding = _BINDING[tree.text]
        inner = _BINDING["+"] if tree.is_logical else binding  # ngspice's two parsers rank logic differently
        text = written(tree.args[0], inner) + tree.text + written(tree.args[1], max(inner, binding + 1))
    elif tree.kind in ("call", "probe"):
        return f"{tree.text}({','.join(map(written, tree.args))})"
    else:
        text, binding = tree.text, 0 if tree.text[0] == "-" else len(_LEVELS) + 1
    return f"({text})" if binding < lowest else text


def braced(tree: Node) -> str:
    """Return the text of a tree as a value: a bare number, or an expression in braces."""
    return tree.text if tree.kind == "number" else f"{{{written(tree)}}}"
