"""The native kernel's terminals: each for a vector of candidates at once.

A value is a vector if it depends on a variable, and else a scalar. `lanes` marks the lanes whose
value matters.
"""

from collections.abc import Mapping

from jaxshop.engines.compiled.writer import Writer, indented
from jaxshop.rules.expressions import Expression, Type

# For each fold: its neutral value, what takes in a term, and what reduces a vector.
_FOLDS = {
    "sum": ("0", "{} + {}", "total"),
    "least": ("layout.NEVER", "smaller({}, {})", "lowest"),
    "most": ("-layout.NEVER", "larger({}, {})", "highest"),
}


class NativeWriter(Writer):
    """A fold over a queue or over the machines takes a vector of its members at once, and so runs
    once for each candidate. One over a route or over options takes all candidates at once."""

    def function(self, name: str, parameters: Mapping[str, Type], body: list[str]) -> str:
        head = f"def {name}({', '.join(['shop', 'lanes', *parameters])}):"
        return "\n".join(["@inlined", head, *indented(body), ""])

    def result(self, name: str) -> str:
        return f"repeat({name})"

    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        neutral, combine, reduce = _FOLDS[fold.kind]
        if fold.type is Type.REAL:
            start = ["result = repeat(single(0.0))", "weight = single(1.0)"]
            take_in = [
                f"result = where(lanes, flushed(result + flushed({term} * weight)), result)",
                f"weight = flushed(weight * single({fold.value!r}))",
            ]
        else:
            start = [f"result = repeat(whole({neutral}))"]
            take_in = [f"result = where(lanes, {combine.format('result', term)}, result)"]
        match fold.arguments[0].kind:
            case "later":
                step = [
                    "following = whole_column(shop, layout.NEXT, member)",
                    "member = next_if_any(shop, member, following)",
                ]
                return _along(start, step, "following < shop.nothing", step, body + take_in)
            case "options":
                first = [
                    "count = whole_column(shop, layout.OPTION_COUNT, member)",
                    "member = whole_column(shop, layout.FIRST_OPTION, member)",
                    "end = member + count * shop.width",
                ]
                step = ["member = smaller(member + shop.width, shop.nothing)"]
                return _along(start, first, "member < end", step, body + take_in)
            case "queue":
                span = [
                    "first = queue_start(shop, owner)",
                    "end = first + queued_count(shop, owner)",
                ]
                members = [
                    "member = load(shop.queued_operation, block)",
                    "member_ready = load(shop.queued_ready, block)",
                    "member_duration = load(shop.queued_duration, block)",
                ]
            case _:
                span = ["first, end = 0, shop.machine_count"]
                members = ["member = smaller(lane_numbers() + block, end)"]
        block = ["lanes = lane_numbers() < end - block", *members, *body, *take_in]
        return [
            *start,
            *span,
            "block = first",
            "while True:",
            *indented([*block, "block = opaque(block + LANES)"]),
            "    if block >= end:",
            f"        return where(end > first, {reduce}(result), whole(0))",
        ]

    def call(
        self, name: str, function: str, arguments: list[str], fold: Expression, routing: bool
    ) -> list[str]:
        varies = fold.variables or (routing and "machine" in fold.state)
        if fold.arguments[0].kind in ("later", "options") or not varies:
            return [f"{name} = {function}({', '.join(['shop', 'lanes', *arguments])})"]
        of_lane = ", ".join(["shop", "lanes", *(f"lane_of({a}, {name}_lane)" for a in arguments)])
        wanted = "lanes"
        if routing and fold.arguments[0].kind == "queue":  # many options have an empty queue
            wanted = f"lanes & (repeat(queued_count(shop, {arguments[0]})) > 0)"
        return [
            f"{name}, {name}_left = repeat(whole(0)), bits({wanted})",
            f"while {name}_left:",
            f"    {name}_lane = first_bit({name}_left)",
            f"    {name}_left &= {name}_left - 1",
            f"    {name} = where(lane_numbers() == {name}_lane, {function}({of_lane}), {name})",
        ]


def _along(
    start: list[str], first: list[str], there: str, step: list[str], body: list[str]
) -> list[str]:
    """A loop in which each lane goes along its own operations, for as long as one is `there`."""
    live = f"lanes = lanes & ({there})"
    head = [*start, "member = repeat(owner)", *first, live, "any_member = lanes"]
    loop = ["while bits(lanes):", *indented([*body, *step, live])]
    return [*head, *loop, "return where(any_member, result, 0)"]
