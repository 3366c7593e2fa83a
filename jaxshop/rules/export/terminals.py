"""A terminal's expression as a Python function, in the names of the templates.

Whole numbers are worked out for one candidate at a time. Reals are a `Single`, which holds a value
for each candidate, since rounding a list to float32 costs little more than rounding one number.
"""

from typing import NamedTuple

from jaxshop.rules.expressions import CONSTANTS, FOLDS, Expression, Type
from jaxshop.rules.tree import number_text

_FOLDS = {"sum": "sum([{}])", "least": "min([{}], default=0)", "most": "max([{}], default=0)"}
_DOMAINS = {
    "queue": "shop.queue[{}]",
    "later": "later({})",
    "options": "{}.options",
    "machines": "shop.machines",
}
_FORMS = {
    **{sign: f"({{}} {sign} {{}})" for sign in ("+", "-", "<", "<=", "==", "and", "or")},
    **{name: f"{name}({{}}, {{}})" for name in ("min", "max", "visit")},
    "not": "(not {})",
    "if": "({1} if {0} else {2})",
    "visits": "visit({}, {}).exists",
    "changeover": "shop.changeover({}, {})",
    "ready": "{}.ready",
    "real": "{}",
    "clock": "{}",
}
_REAL_FORMS = {
    **{sign: f"({{}} {sign} {{}})" for sign in "+-*/"},
    "per": "({} / {})",
    "min": "minimum({}, {})",
    "max": "maximum({}, {})",
    "ratio": "ratio({}, {})",
    "exp": "exp({})",
}


class _Loop(NamedTuple):
    """The variables that a `Single` has a value for, and the lists that they run through."""

    variables: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()

    def over(self, value: str) -> str:
        """The list of `value`."""
        if not self.variables:
            return f"[{value}]"
        source = f"zip({', '.join(self.lists)})" if len(self.lists) > 1 else self.lists[0]
        return f"[{value} for {', '.join(self.variables)} in {source}]"


def function_lines(name: str, expression: Expression, meaning: str) -> list[str]:
    """The lines of a method of the exported class `Terminals`.

    >>> from jaxshop.rules.terminals import EXPRESSIONS
    >>> function_lines("SPR", EXPRESSIONS["SPR"], "")[-1]
    '    return Single([op.duration for op in ops]) / shop.mean_duration'
    """
    writer = _Writer()
    value = writer.real(expression, _Loop(("op",), ("ops",)))
    body = [f"# {meaning}", *(f"{name} = {code}" for code, name in writer.shared.items())]
    body.append(f"return {_bare(value)}")
    return [f"def {name}(shop, machine, now, ops):", *(f"    {line}" for line in body)]


def _bare(code: str) -> str:
    """Without the brackets that every form which begins with one has around it."""
    return code[1:-1] if code.startswith("(") and code.endswith(")") else code


def _variable(node: Expression) -> str:
    return "op" if node.value == "op" else f"each{node.value[-1]}"


class _Writer:
    def __init__(self) -> None:
        self.shared: dict[str, str] = {}  # the name of each search that no candidate changes

    def real(self, node: Expression, loop: _Loop) -> str:
        """Code for a `Single`."""
        if node.kind == "number":
            return f"Single({number_text(node.value)})"
        if node.kind == "scalar" and node.value in CONSTANTS:
            return f"shop.{node.value}"
        if node.kind in _REAL_FORMS:
            return _REAL_FORMS[node.kind].format(*(self.real(a, loop) for a in node.arguments))
        if node.kind == "if":
            flag, *sides = node.arguments
            values = [loop.over(_bare(self.plain(flag))), *(self.real(s, loop) for s in sides)]
            return f"where({', '.join(values)})"
        if node.kind in FOLDS:
            domain, body = node.arguments
            members = f"{_variable(domain)}_all"
            inner = _Loop((*loop.variables, _variable(domain)), (*loop.lists, members))
            owners = loop.over(self.plain(domain.arguments[0]))
            term = f"lambda {members}: {_bare(self.real(body, inner))}"
            return f"decayed({owners}, {number_text(node.value)}, {term})"
        value = _bare(self._read(node))
        return f"Single({loop.over(value) if node.variables and loop.variables else value})"

    def plain(self, node: Expression) -> str:
        """Code for one value."""
        return f"float({self.real(node, _Loop())})" if node.type is Type.REAL else self._read(node)

    def _read(self, node: Expression) -> str:
        if node.kind == "number":
            return str(node.value)
        if node.kind == "variable":
            return _variable(node)
        if node.kind == "scalar":
            if node.value in ("now", "machine"):
                return node.value
            if node.value in CONSTANTS:
                return f"shop.{node.value}"
            return self.shared.setdefault(f"shop.{node.value}()", node.value)
        if node.kind in FOLDS:
            domain, body = node.arguments
            members = _DOMAINS[domain.kind].format(*map(self.plain, domain.arguments))
            terms = f"{self.plain(body)} for {_variable(domain)} in {members}"
            code = _FOLDS[node.kind].format(terms)
            name = f"{node.kind}_{len(self.shared) + 1}"
            return code if node.variables else self.shared.setdefault(code, name)
        values = [self.plain(argument) for argument in node.arguments]
        match node.kind, node.value:
            case "fact", name:
                return f"{values[0]}.{name}"
            case "given", header:
                return f"column({values[0]}, {header!r})"
            case "table", "done_work":
                return f"shop.done_work({values[0]})"
            case "table", name:
                return f"shop.{name}[{values[0]}]"
        return _FORMS[node.kind].format(*values)
