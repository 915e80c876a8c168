"""The functions and operators of each dialect, as ngspice's own.

The meanings are those of the LTspice help ("B. Arbitrary behavioral voltage or current sources") and of
the PSpice A/D Reference Guide ("Numeric expression conventions").
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, reduce
from itertools import islice, pairwise

from pwmsim.circuit.dialects.expressions import INFIX, Node, braced, call, number, parse, substituted
from pwmsim.circuit.dialects.scopes import Scope
from pwmsim.circuit.dialects.statements import Untranslatable

MAX_TERMS = 100_000
_NATIVE = set(
    "abs acos acosh asin asinh atan atanh cos cosh exp ln log log10 sgn sin sinh sqrt tan tanh ceil floor "
    "nint u u2 uramp pwl eq0 ne0 gt0 lt0 ge0 le0 pow pwr min max sqr ternary_fcn gauss agauss unif aunif "
    "limit neg + - * / % ** ^ < > <= >= == != && || !".split()
)
_MISREAD = re.compile(rf"{INFIX.pattern}|^\{{.*\{{|\)\s*[-+*/]\s*-\s*[a-z_(]", re.IGNORECASE)
_GROUP = re.compile(r"\S\s*\{[^{}]*[^\w\s.{}]|[^\w\s.{}][^{}]*\}\s*\S")  # a B source drops these braces
_BUILT_IN = {"time", "temper", "hertz", "pi", "e"}
_CONSTANTS = {"gmin": 1e-12, "boltz": 1.380649e-23, "echarge": 1.602176634e-19, "planck": 6.62607015e-34}
_ANY_DIALECT = {
    ("limit", 3): "min(max(a,min(b,c)),max(b,c))",
    ("pwrs", 2): "sgn(a)*pow(abs(a)+1e-100,b)",
    ("stp", 1): "a>0",
    ("int", 1): "sgn(a)*floor(abs(a))",
    ("round", 1): "floor(a+0.5)",
    ("sign", 1): "sgn(a)",
    ("buf", 1): "a>0.5",
    ("inv", 1): "a<=0.5",
    ("hypot", 2): "sqrt(a*a+b*b)",
    ("square", 1): "a*a",
    ("arctan", 1): "atan(a)",
    ("arcsin", 1): "asin(a)",
    ("arccos", 1): "acos(a)",
    ("atan2", 2): "2*atan(a/(sqrt(a*a+b*b)+b+1e-100))+(a==0)*(b<0)*3.14159265358979",
    ("mod", 2): "a-b*sgn(a/b)*floor(abs(a/b))",
    ("uplim", 3): "a<b-c ? a : b-pow(max(b+c-a,0),2)/(4*c)",
    ("dnlim", 3): "a>b+c ? a : b+pow(max(a-b+c,0),2)/(4*c)",
    ("uplim_tanh", 3): "min(a,b-c)+c*tanh(max(a-b+c,0)/c)",
    ("dnlim_tanh", 3): "max(a,b+c)-c*tanh(max(b+c-a,0)/c)",
    ("=", 2): "a==b",
    ("<>", 2): "a!=b",
}
_VENDORS = {("u", 1): "a>0", ("uramp", 1): "max(a,0)", ("%", 2): _ANY_DIALECT["mod", 2]}
_OUT_OF_DOMAIN = {  # ngspice stops at a negative argument, even in a trial step
    "ltspice": {"sqrt": "sqrt(max(a,0))", "ln": "ln(abs(a))", "log": "ln(abs(a))", "log10": "log10(abs(a))"},
    "pspice": {"sqrt": "sqrt(abs(a))", "ln": "ln(abs(a))", "log": "ln(abs(a))", "log10": "log10(abs(a))"},
}
_LOGIC = {"&": "a&&b", "&&": "a&&b", "|": "a||b", "||": "a||b", "xor": "a!=b", "!": "a==0", "~": "a==0"}
_NOISE = "put a constant in its place, as a periodic state has no noise"
_DELAY = "delay the signal with an RC stage or a T line"
_MENDS = {
    **dict.fromkeys(("rand", "random", "white", "rnd"), _NOISE),
    **dict.fromkeys(("delay", "absdelay"), _DELAY),
    **dict.fromkeys(("mc", "flat"), "put the nominal value in its place"),
    **dict.fromkeys(
        "ix id is ig ib ic ie".split(), "put a 0 V source in series with the pin and use its i()"
    ),
}


@cache
def _template(text: str) -> Node:
    return parse(text)


def formula(text: str, *args: Node) -> Node:
    """Return the expression `text` with `args` in place of a, b, c and so on."""
    return substituted(_template(text), dict(zip("abcdefgh", args, strict=False)))


@dataclass
class Context:
    """Translates the expressions of one statement, and collects the lines and notes that they need.

    Attributes
    ----------
    stem : str
        The start of the names of further nodes and elements.
    temperature : str
        The circuit's, in degrees Celsius.
    names : collection of str
        The parameters of all scopes, since a subcircuit also sees those of its caller.
    """

    scope: Scope
    dialect: str
    stem: str
    temperature: str
    names: Collection[str]
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def value(self, text: str, **local: Node) -> str:
        """Return an expression as ngspice must get it; `text` itself where that is ngspice's already."""
        if self.dialect == "ngspice" and not local and not _MISREAD.search(text):
            try:
                tree = parse(text)
            except Untranslatable:
                return text
            converted = self.tree(text)
            return text if converted == tree and not _GROUP.search(text) else braced(converted)
        return braced(self.tree(text, **local))

    def tree(self, text: str, **local: Node) -> Node:
        """Return an expression in ngspice's terms, with the trees `local` in place of their names."""
        tree = self._converted(_read(text, self.dialect), self.dialect, local, 0)
        if "e" in self.names and varies(tree):
            tree = self._without_euler(tree)
        return tree

    def estimate(self, tree: Node, depth: int = 0) -> float | None:
        """Return the value of a translated tree at the parameters' defaults, if it has one."""
        names = {node.text.lower() for node in tree.walk() if node.kind == "name"}
        if depth > 30 or not names <= self.scope.parameters.keys():
            return None
        values = {name: self.estimate(self.tree(self.scope.parameters[name]), depth + 1) for name in names}
        return substituted(tree, {name: number(v) for name, v in values.items() if v is not None}).value

    def derivative(self, tree: Node) -> Node:
        """Return the rate of change of a tree, as the current in a capacitor of 1 nF."""
        name = f"{self.stem}_ddt{len(self.lines)}"
        self.lines += [
            f"B{name} {name} 0 V={braced(tree)}",
            f"C{name} {name} {name}_0 1n",
            f"V{name} {name}_0 0 0",
        ]
        return parse(f"1e9*i(V{name})")

    def _integral(self, tree: Node, start: Node = number(0)) -> Node:  # noqa: B008
        name = f"{self.stem}_sdt{len(self.lines)}"
        self.lines += [f"B{name} 0 {name} I={braced(tree)}", f"C{name} {name} 0 1", f"R{name} {name} 0 1e9"]
        self.lines.append(f".ic v({name})={braced(start)}")
        return parse(f"v({name})")

    def _without_euler(self, tree: Node) -> Node:
        """Keep a parameter named e from being taken for Euler's number in a source."""
        if self.dialect == "ngspice" or "e" not in self.scope.parameters:
            return tree
        self.lines.append(f".param {self.stem}_e={{e}}")
        return substituted(tree, {"e": Node("name", f"{self.stem}_e")})

    def _converted(self, tree: Node, dialect: str, local: dict[str, Node], depth: int) -> Node:
        if tree.kind == "name":
            return local.get(tree.text.lower()) or self._name(tree, dialect)
        if tree.kind == "probe":
            return tree._replace(args=tuple(local.get(pin.text.lower(), pin) for pin in tree.args))
        if tree.kind == "number":
            return tree
        if not (function := self.scope.functions.get(tree.text)):
            args = tuple(self._converted(arg, dialect, local, depth) for arg in tree.args)
            return self._call(tree.text, args, dialect)
        if len(tree.args) != len(function.arguments) or depth > 30:
            cause = f"{tree.text}() calls itself or does not get its {len(function.arguments)} arguments"
            raise Untranslatable(cause, "mend the call or the .func")
        body = _read(function.body, function.dialect)
        pins = {pin.text.lower() for node in body.walk() if node.kind == "probe" for pin in node.args}
        given = {
            name: substituted(arg, local) if name in pins else self._converted(arg, dialect, local, depth)
            for name, arg in zip(function.arguments, tree.args, strict=True)
        }
        return _bounded(self._converted(body, function.dialect, given, depth + 1))

    def _name(self, tree: Node, dialect: str) -> Node:
        name = tree.text.lower()
        if name in self.scope.parameters:
            return tree
        if name in ("temp", "vt") or (name == "temper" and dialect != "ngspice"):
            celsius = parse(self.temperature)
            return formula("8.617333262e-5*(a+273.15)", celsius) if name == "vt" else celsius
        if name == "pi":
            return number(math.pi)
        if name in self.names or name in _BUILT_IN:
            return tree
        if name in _CONSTANTS:
            return number(_CONSTANTS[name])
        raise Untranslatable(f"the parameter {tree.text!r} is not defined", f"add .param {tree.text}=VALUE")

    def _call(self, name: str, args: tuple[Node, ...], dialect: str) -> Node:
        key, vendor = (name, len(args)), dialect != "ngspice"
        if text := _ANY_DIALECT.get(key) or (vendor and _VENDORS.get(key)):
            return _bounded(formula(text, *args))
        if key == ("if", 3):
            return call("ternary_fcn", _truth(args[0], dialect), *args[1:])
        if name in _LOGIC and (vendor or name not in _NATIVE):
            return formula(_LOGIC[name], *(_truth(arg, dialect) for arg in args))
        if name in ("table", "tbl") and len(args) % 2 and len(args) > 1:
            return _bounded(_table(args[0], list(zip(args[1::2], args[2::2], strict=True))))
        if key == ("ddt", 1):
            return self.derivative(*args)
        if name in ("sdt", "idt") and len(args) in (1, 2):
            return self._integral(*args)
        if name in ("ln", "log") and len(args) == 1 and (exponent := _softplus(args[0])):
            return formula("a>40 ? a : ln(1+exp(min(a,40)))", exponent)  # ngspice's exp() stops at 1e99
        if vendor and name in ("**", "^", "pow", "pwr") and len(args) == 2:
            return _power(*args, signed=dialect == "ltspice" and name != "pwr")
        if len(args) == 1 and (text := _OUT_OF_DOMAIN.get(dialect, {}).get(name)):
            return formula(text, *args)
        if name not in _NATIVE:
            mend = _MENDS.get(name, "define it with .func, or check its name and its arguments")
            raise Untranslatable(f"the function {name}() with {len(args)} arguments is not translated", mend)
        return Node("call", name, args)


def _read(text: str, dialect: str) -> Node:
    """Parse; the vendors' ``^`` is an exclusive or, but between other than truth values it means a power."""
    if dialect == "ltspice":
        text = re.sub(r"(?i)\bv\([^()]*\)", lambda probe: probe[0].replace(":", "."), text)
    if dialect != "ngspice" and "^" in text:
        tree = parse(text, caret_is_xor=True)
        sides = (side for node in tree.walk() if node.text == "xor" for side in node.args)
        if all(side.is_logical or side.kind == "probe" for side in sides):
            return tree
    return parse(text)


def varies(tree: Node) -> bool:
    """Return whether a tree's value may change during a run."""
    return any(node.kind == "probe" or node.text.lower() == "time" for node in tree.walk())


def _bounded(tree: Node) -> Node:
    if next(islice(tree.walk(), MAX_TERMS, None), None):
        raise Untranslatable(f"the expression has over {MAX_TERMS:,} terms", "split it over several sources")
    return tree


def _truth(tree: Node, dialect: str) -> Node:
    return tree if tree.is_logical else formula("a>0.5" if dialect == "ltspice" else "a!=0", tree)


def _softplus(tree: Node) -> Node | None:
    """Return x if the tree is 1 + exp(x)."""
    for one, other in (tree.args, tree.args[::-1]) if tree[:2] == ("call", "+") else ():
        if one.value == 1 and other[:2] == ("call", "exp"):
            return other.args[0]
    return None


def _power(base: Node, exponent: Node, signed: bool) -> Node:
    """Return the power of the magnitude, or where `signed` the real part of the power, as in LTspice."""
    if not varies(base) and not varies(exponent):
        size = formula("pow(abs(a),b)", base, exponent)
    elif (exponent.value or 0) >= 1:  # ngspice stops at an overflow, even in a trial step
        size = formula("pow(min(abs(a),pow(1e99,1/b)),b)", base, exponent)
    else:  # and at an infinite slope
        size = formula("exp(b*ln(abs(a)+1e-100))", base, exponent)
    turn = formula("cos(3.141592653589793*a)", exponent)
    turn = turn if turn.value is None else number(round(turn.value, 12))
    return formula("a*(b<0 ? c : 1)", size, base, turn) if signed and turn.value != 1 else size


def _table(x: Node, points: list[tuple[Node, Node]]) -> Node:
    """Return the line through `points`, level beyond both ends."""
    inputs = [point[0].value for point in points]
    if None not in inputs:
        points = sorted(points, key=lambda point: float(point[0].text))
    literal = all(node.kind == "number" for point in points for node in point)
    if literal and varies(x) and len(set(inputs)) == len(inputs) > 2:
        held = formula("min(max(a,b),c)", x, points[0][0], points[-1][0])
        return Node("call", "pwl", (held, *(node for point in points for node in point)))
    pieces = [
        formula("(e-c)*(a>b)" if left[0] == right[0] else "(e-c)/(d-b)*(min(max(a,b),d)-b)", x, *left, *right)
        for left, right in pairwise(points)
    ]
    return reduce(lambda total, piece: call("+", total, piece), pieces, points[0][1])
