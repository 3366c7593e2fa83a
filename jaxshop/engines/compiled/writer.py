"""Writing the source of a kernel's terminals from their expressions.

The source is straight-line code over the functions in `kernel`. Only the loop of a fold differs
between the back ends.
"""

import itertools
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping

from jaxshop.engines.compiled.terms import EACH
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
    "ratio": "ratio({}, {})",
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
    "abs": "magnitude({})",
    "sqrt": "protected_root({})",
    "log": "protected_logarithm({})",
}

Names = dict[Expression, str]
"""The name that holds each value that has been worked out."""

MOMENT = {"code": Type.WHOLE, "machine": Type.MACHINE, "now": Type.WHOLE}
OF_CANDIDATE = {"op": Type.OPERATION, "op_ready": Type.WHOLE, "op_duration": Type.WHOLE}
_ANNOTATIONS = {Type.REAL: "float", Type.FLAG: "bool"}
_FIELDS = ("free", "queued_work", "queued_count", "remaining_work", "remaining_count")


def column_of(variable: Expression, name: str) -> Expression:
    return Expression("column", Type.WHOLE, (variable,), fact(name))


class Writer(ABC):
    """Writes functions that take a number, `code`, which says what value is wanted: `attribute`,
    `share`, and those that a back end adds for its terminals."""

    context: tuple[str, ...] = ("shop",)
    """What every function takes first."""
    result = "{}"
    """The form in which `attribute` and `share` return a value."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self._functions: list[str] = []
        self._numbers = itertools.count()

    @abstractmethod
    def write_terminals(self, known: Names) -> None:
        """Call `switch` for each of the back end's functions."""

    @abstractmethod
    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        """The lines that go over a domain of `owner`, and return the fold of `term`. For each
        member, they set `member` (in a queue also `member_ready` and `member_duration`)."""

    def call(self, name: str, function: str, arguments: list[str], fold: Expression) -> list[str]:
        """The lines that set `name` to the result of a fold's function."""
        return [f"{name} = {function}({', '.join([*self.context, *arguments])})"]

    def queued(self, variable: Expression, name: str, is_member: bool) -> Names:
        """The names of what a queue keeps of an operation beside its row."""
        durations = ["duration"] if self.variant.plant else ["duration", "load"]
        names = {variable: name, Expression("ready", Type.WHOLE, (variable,)): f"{name}_ready"}
        return names | {column_of(variable, each): f"{name}_duration" for each in durations}

    def source(self) -> str:
        variant, known = self.variant, {scalar("machine"): "machine", scalar("now"): "now"}
        self.switch("attribute", variant.attributes, known, returned=self.result)
        self.switch("share", dict(enumerate(variant.shared)), known, "whole(0)", self.result)
        for number, search in enumerate(variant.shared):
            known[search] = f"get(shop, shared_word(shop, {number}))"
        self.write_terminals(known)
        return "\n\n".join(self._functions)

    def switch(
        self,
        name: str,
        cases: Mapping[int, Expression],
        known: Names,
        otherwise: str = "single(0.0)",
        returned: str = "{}",
        of_candidate: bool = False,
    ) -> None:
        """Write a function that returns one of the `cases`, in the form `returned`."""
        known = known | (self.queued(CANDIDATE, "op", False) if of_candidate else {})
        body = []
        for code, expression in cases.items():
            lines: list[str] = []
            value = returned.format(self.value(expression, dict(known), lines))
            body += [f"if code == {code}:", *indented([*lines, f"return {value}"])]
        body.append(f"return {returned.format(otherwise)}")
        self.function(name, MOMENT | (OF_CANDIDATE if of_candidate else {}), body)

    def terms(self, terms: Iterable[Expression], known: Names) -> tuple[list[str], list[str]]:
        """The lines that work out some terms of `machine`, and the names of the terms."""
        lines: list[str] = []
        known = {key: name for key, name in known.items() if key != scalar("machine")}
        known[EACH] = "machine"
        return lines, [self.value(each, known, lines) for each in terms]

    def function(self, name: str, parameters: Mapping[str, Type], body: list[str]) -> None:
        typed = [f"{each}: {_ANNOTATIONS.get(kind, 'int')}" for each, kind in parameters.items()]
        head = f"def {name}({', '.join(['shop: Shop', *self.context[1:], *typed])}):"
        self._functions.append("\n".join(["@part", head, *indented(body), ""]))

    def value(self, node: Expression, known: Names, lines: list[str]) -> str:
        """Add the lines that work out a value. Returns its name."""
        if node.kind == "number":
            return f"single({node.value!r})" if node.type is Type.REAL else f"whole({node.value})"
        if node.kind == "scalar" and node.value in CONSTANTS:
            return f"shop.{node.value}"
        if node not in known:
            name = f"v{next(self._numbers)}"
            if node.kind in FOLDS:
                self._fold(name, node, known, lines)
            else:
                values = [self.value(each, known, lines) for each in node.arguments]
                lines.append(f"{name} = {self._form(node).format(*values)}")
            known[node] = name
        return known[node]

    def _form(self, node: Expression) -> str:
        if node.kind == "column":
            kind = "real" if node.type is Type.REAL else "whole"
            return f"{kind}_column(shop, {self.variant.columns[node.value]}, {{}})"
        if node.kind == "table" and node.value in _FIELDS:
            return f"of_machine(shop, state.{node.value.upper()}, {{}})"
        if node.kind == "term":
            kind = "as_float" if node.type is Type.REAL else ""
            return f"{kind}(machine_term(shop, {node.value}, {{}}))"
        if node.kind in ("scalar", "table"):
            return f"{node.value}(shop, {{}})" if node.arguments else f"{node.value}(shop)"
        if node.type is Type.REAL and node.kind in _ROUNDED and not _is_never_tiny(node):
            return _ROUNDED[node.kind]
        return _EXACT[node.kind]

    def _fold(self, name: str, fold: Expression, known: Names, lines: list[str]) -> None:
        """A fold is a function of its own. What its loop does not change is passed to it."""
        domain, body = fold.arguments
        inputs = {each: f"x{number}" for number, each in enumerate(invariant_in(fold))}
        parameters = {"owner": domain.arguments[0].type} if domain.arguments else {}
        parameters |= {parameter: each.type for each, parameter in inputs.items()}
        member = Expression("variable", domain.type, value=domain.value)
        in_queue = domain.kind == "queue"
        names = inputs | (self.queued(member, "member", True) if in_queue else {member: "member"})
        steps: list[str] = []
        term = self.value(body, names, steps)
        self.function(f"fold_{name}", parameters, self.loop(fold, steps, term))
        values = [self.value(each, known, lines) for each in (*domain.arguments, *inputs)]
        lines += self.call(name, f"fold_{name}", values, fold)


def _is_never_tiny(node: Expression) -> bool:
    """A ratio of whole numbers, or a sum with a number of some size, is 0 or far from subnormal."""
    if node.kind == "ratio":
        return all(each.kind == "real" for each in node.arguments)
    numbers = [each.value for each in node.arguments if each.kind == "number"]
    return node.kind in ("+", "-") and any(abs(number) > 2**-64 for number in numbers)


def invariant_in(fold: Expression) -> list[Expression]:
    """What a fold's loop does not change."""
    domain, body = fold.arguments
    return list(dict.fromkeys(_invariant(body, frozenset({domain.value}))))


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
