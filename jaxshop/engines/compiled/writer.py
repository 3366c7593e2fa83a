"""Writing the source of a kernel's terminals from their expressions.

The source is straight-line code over one function for each primitive, which each kernel has in its
`primitives.py`. Only the loop of a fold differs between the kernels.
"""

import itertools
import linecache
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from jaxshop.engines.compiled.variant import Variant
from jaxshop.rules.expressions import CANDIDATE, CONSTANTS, FOLDS, Expression, Type, fact, scalar

_EXACT = {
    **{sign: f"{{}} {sign} {{}}" for sign in ("+", "-", "<", "<=", "==")},
    "min": "smaller({}, {})",
    "max": "larger({}, {})",
    "and": "both({}, {})",
    "or": "either({}, {})",
    "not": "negated({})",
    "if": "where({}, {}, {})",
    "real": "to_float({})",
    "per": "{} / {}",
    **{name: f"{name}(shop, {{}}, {{}})" for name in ("changeover", "visit", "visits")},
    "clock": "clock(shop, {})",
}
_ROUNDED = {
    **{sign: f"flushed({{}} {sign} {{}})" for sign in "+-*"},
    "/": "flushed(quotient({}, {}))",
    "ratio": "flushed(ratio({}, {}))",
    "min": "minimum({}, {})",
    "max": "maximum({}, {})",
    "exp": "flushed(exponential({}))",
}

Names = dict[Expression, str]
"""The name that holds each value that has been worked out."""


def queued(variable: Expression, name: str, plant: bool) -> Names:
    """The names of what a queue keeps of an operation beside its row."""
    durations = ["duration"] if plant else ["duration", "load"]
    columns = [Expression("column", Type.WHOLE, (variable,), fact(each)) for each in durations]
    ready = Expression("ready", Type.WHOLE, (variable,))
    return {variable: name, ready: f"{name}_ready"} | dict.fromkeys(columns, f"{name}_duration")


class Writer(ABC):
    """Writes `attribute`, `share`, `terminal` and `option_terminal`. Each takes a number that says
    which value is wanted."""

    routes_apart = True
    """Whether routing needs terminals of its own, as it does where `machine` is then a vector."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self._functions: list[str] = []
        self._numbers = itertools.count()

    @abstractmethod
    def function(self, name: str, parameters: Mapping[str, Type], body: list[str]) -> str:
        """A function of the shop and of `parameters`."""

    @abstractmethod
    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        """The lines that go over a domain of `owner`, and return the fold of `term`. For each
        member, they set `member` (in a queue also `member_ready` and `member_duration`)."""

    def call(
        self, name: str, function: str, arguments: list[str], fold: Expression, routing: bool
    ) -> list[str]:
        """The lines that set `name` to the result of a fold's function."""
        return [f"{name} = {function}({', '.join(['shop', *arguments])})"]

    def result(self, name: str) -> str:
        """A terminal's value as `terminal` returns it."""
        return name

    def source(self) -> str:
        variant = self.variant
        moment = {"code": Type.WHOLE, "machine": Type.MACHINE, "now": Type.WHOLE}
        candidate = {"op": Type.OPERATION, "op_ready": Type.WHOLE, "op_duration": Type.WHOLE}
        known = {scalar("machine"): "machine", scalar("now"): "now"}
        self._switch("attribute", moment, variant.attributes, known, "single(0.0)")
        self._switch("share", moment, dict(enumerate(variant.shared)), known, "whole(0)")
        known |= {each: f"shared(shop, {number})" for number, each in enumerate(variant.shared)}
        known |= queued(CANDIDATE, "op", variant.plant)
        for name, terminals in {
            "terminal": variant.computed,
            "option_terminal": variant.computed if variant.flexible and self.routes_apart else {},
        }.items():
            self._switch(name, moment | candidate, terminals, known, "single(0.0)")
        return "\n\n".join(self._functions)

    def _switch(
        self,
        name: str,
        parameters: Mapping[str, Type],
        cases: Mapping[int, Expression],
        known: Names,
        otherwise: str,
    ) -> None:
        returned = self.result if name.endswith("terminal") else str
        body = []
        for code, expression in cases.items():
            lines: list[str] = []
            value = self._value(expression, dict(known), lines, name == "option_terminal")
            body += [f"if code == {code}:", *indented([*lines, f"return {returned(value)}"])]
        body.append(f"return {returned(otherwise)}")
        self._functions.append(self.function(name, parameters, body))

    def _value(self, node: Expression, known: Names, lines: list[str], routing: bool) -> str:
        """Add the lines that work out a value. Returns its name."""
        if node.kind == "number":
            return f"single({node.value!r})" if node.type is Type.REAL else f"whole({node.value})"
        if node.kind == "scalar" and node.value in CONSTANTS:
            return f"shop.{node.value}"
        if node not in known:
            name = f"v{next(self._numbers)}"
            if node.kind in FOLDS:
                self._fold(name, node, known, lines, routing)
            else:
                values = [self._value(each, known, lines, routing) for each in node.arguments]
                lines.append(f"{name} = {self._form(node).format(*values)}")
            known[node] = name
        return known[node]

    def _form(self, node: Expression) -> str:
        if node.kind == "column":
            kind = "real" if node.type is Type.REAL else "whole"
            return f"{kind}_column(shop, {self.variant.columns[node.value]}, {{}})"
        if node.kind in ("scalar", "table"):
            return f"{node.value}(shop, {{}})" if node.arguments else f"{node.value}(shop)"
        if node.type is Type.REAL and node.kind in _ROUNDED:
            return _ROUNDED[node.kind]
        return _EXACT[node.kind]

    def _fold(
        self, name: str, fold: Expression, known: Names, lines: list[str], routing: bool
    ) -> None:
        """A fold is a function of its own. What its loop does not change is passed to it."""
        domain, body = fold.arguments
        invariant = dict.fromkeys(_invariant(body, frozenset({domain.value})))
        inputs = {each: f"x{number}" for number, each in enumerate(invariant)}
        parameters = {"owner": domain.arguments[0].type} if domain.arguments else {}
        parameters |= {parameter: each.type for each, parameter in inputs.items()}
        member = Expression("variable", domain.type, value=domain.value)
        in_queue = domain.kind == "queue"
        names = inputs | (
            queued(member, "member", self.variant.plant) if in_queue else {member: "member"}
        )
        steps: list[str] = []
        term = self._value(body, names, steps, routing)
        self._functions.append(
            self.function(f"fold_{name}", parameters, self.loop(fold, steps, term))
        )
        values = [self._value(each, known, lines, routing) for each in (*domain.arguments, *inputs)]
        lines += self.call(name, f"fold_{name}", values, fold, routing)


def _invariant(node: Expression, changing: frozenset[str]) -> Iterator[Expression]:
    """The largest parts that read no `changing` variable, nor one that is bound further in."""
    if not node.variables & changing:
        if node.kind != "number" and not (node.kind == "scalar" and node.value in CONSTANTS):
            yield node
    elif node.kind in FOLDS:
        domain, body = node.arguments
        for owner in domain.arguments:
            yield from _invariant(owner, changing)
        yield from _invariant(body, changing | {domain.value})
    else:
        for argument in node.arguments:
            yield from _invariant(argument, changing)


def indented(lines: list[str]) -> list[str]:
    return [textwrap.indent(line, "    ") for line in lines]


def run_source(source: str, namespace: dict[str, Any]) -> None:
    """Define a `Writer`'s functions in a kernel's module. Compilers look their text up by name."""
    file = f"<terminals of {namespace['__name__']}>"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    exec(compile(source, file, "exec"), namespace)
