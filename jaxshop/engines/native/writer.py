"""The terminals of the native kernels: each for a vector of candidates at once.

`wanted` marks the elements whose value matters. A fold over a route or over options takes all the
candidates at once. One over a queue takes a vector of its members, and so runs for each candidate.
"""

from jaxshop.engines.compiled.writer import (
    Names,
    Writer,
    column_of,
    indented,
)
from jaxshop.rules.expressions import Expression, Type

# For each fold: its neutral value, what takes in a term, and what reduces a vector.
_FOLDS = {
    "sum": ("0", "{} + {}", "total"),
    "least": ("layout.NEVER", "smaller({}, {})", "lowest"),
    "most": ("-layout.NEVER", "larger({}, {})", "highest"),
}
_QUEUED = ("operation", "ready", "duration", "work_left")


class TurnWriter(Writer):
    """A value is a vector if it depends on a variable, or in routing on the machine."""

    context = ("shop", "wanted")
    _routing = False

    def write_terminals(self, known: Names) -> None:
        computed, vector = self.variant.computed, "repeat({})"
        alike = {code: each for code, each in computed.items() if not each.variables}
        others = {code: each for code, each in computed.items() if each.variables}
        self.switch("alike_terminal", alike, known, returned=vector)
        self.switch("terminal", others, known, returned=vector, of_candidate=True)
        if self.variant.flexible:
            self._routing = True
            self.switch("option_terminal", computed, known, returned=vector, of_candidate=True)

    def queued(self, variable: Expression, name: str, is_member: bool) -> Names:
        work_left = {column_of(variable, "work_left"): f"{name}_work_left"} if is_member else {}
        return super().queued(variable, name, is_member) | work_left

    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        start, take_in = accumulating(fold, term)
        match fold.arguments[0].kind:
            case "later":
                return _along(start, *self.route(), body + take_in)
            case "options":
                first = [
                    "count = whole_column(shop, layout.OPTION_COUNT, member)",
                    "end = whole_column(shop, layout.FIRST_OPTION, member)",
                    "member, end = end, end + count * shop.width",
                ]
                return _along(start, first, "end", body + take_in, _NEXT_ROW)
            case "queue":
                span = "first, end = first_place(shop, owner), end_place(shop, owner)"
                members = [f"member_{x} = load(shop.arrays.queued_{x}, block)" for x in _QUEUED]
                members.append("member = member_operation")
                return _across(fold, [*start, span], members + body + take_in)
        return self.over_machines(fold, start, body + take_in)

    def route(self) -> tuple[list[str], str]:
        """The `first` and `end` of a walk along the later operations."""
        if self.variant.flexible:
            return ["member = whole_column(shop, layout.NEXT, member)"], "shop.nothing"
        # The next is the next row, so the walk need not wait for each look-up.
        return [f"end = member + shop.width * {_OPERATIONS_LEFT}", _NEXT_ROW], "end"

    def over_machines(self, fold: Expression, start: list[str], body: list[str]) -> list[str]:
        member = "member = smaller(counting() + block, end)"
        return _across(fold, [*start, "first, end = 0, shop.machine_count"], [member, *body])

    def is_for_each(self, fold: Expression) -> bool:
        """Whether the fold's function is called for each candidate."""
        varies = fold.variables or (self._routing and "machine" in fold.state)
        return bool(varies) and fold.arguments[0].kind in ("queue", "machines")

    def shop_of(self, index: str) -> str:
        return "shop"

    def call(self, name: str, function: str, arguments: list[str], fold: Expression) -> list[str]:
        if not self.is_for_each(fold):
            return super().call(name, function, arguments, fold)
        index, wanted = f"{name}_index", "wanted"
        given = [self.shop_of(index), "wanted", *(f"element_of({a}, {index})" for a in arguments)]
        if fold.arguments[0].kind == "queue" and (self._routing or self.variant.dynamic):
            wanted += f" & (repeat(of_machine(shop, state.QUEUED_COUNT, {arguments[0]})) > 0)"
        return [
            f"{name}, {name}_left = repeat(0), bits({wanted})",
            f"while {name}_left:",
            f"    {index} = first_bit({name}_left)",
            f"    {name}_left &= {name}_left - 1",
            f"    {name} = where(counting() == {index}, {function}({', '.join(given)}), {name})",
        ]


_OPERATIONS_LEFT = "whole_column(shop, layout.OPERATIONS_LEFT, member)"
_NEXT_ROW = "member = smaller(member + shop.width, shop.nothing)"


def accumulating(fold: Expression, term: str, tag: str = "") -> tuple[list[str], list[str]]:
    """The lines that begin a fold's result, and those that take in a term."""
    (neutral, combine, _), result, weight = _FOLDS[fold.kind], f"result{tag}", f"weight{tag}"
    if fold.type is not Type.REAL:
        take_in = f"{result} = where(wanted, {combine.format(result, term)}, {result})"
        return [f"{result} = repeat({neutral})"], [take_in]
    return [f"{result} = repeat(single(0.0))", f"{weight} = repeat(single(1.0))"], [
        f"{result} = where(wanted, flushed({result} + flushed({term} * {weight})), {result})",
        f"{weight} = flushed({weight} * single({fold.value!r}))",
    ]


def _across(fold: Expression, start: list[str], body: list[str]) -> list[str]:
    """A loop over the blocks from `first` to `end`."""
    block = ["wanted = counting() < end - block", *body, "block += BLOCK"]
    done = f"    return where(end > first, {_FOLDS[fold.kind][2]}(result), 0)"
    return [*start, "block = first", "while True:", *indented([*block, "if block >= end:", done])]


def _along(
    start: list[str], first: list[str], end: str, body: list[str], step: str | None = None
) -> list[str]:
    """A loop in which each element goes along its own operations, up to `end`. By default, the last
    line of `first` also takes each further step."""
    head = [*start, "member = repeat(owner)", *first, f"end = where(wanted, {end}, 0)"]
    steps = ["wanted = member < end", *body, step or first[-1]]
    loop = ["any_member = member < end", "while bits(member < end):", *indented(steps)]
    return [*head, *loop, "return where(any_member, result, 0)"]
