"""The fused kernel's terminals: each for one candidate."""

from jaxshop.engines.compiled.writer import OF_MACHINE, Names, Writer, indented
from jaxshop.rules.expressions import Expression, Type

# For each domain: its first member, whether there is one, what is read of it, and the next.
_DOMAINS = {
    "queue": (
        ["slot = of_machine(shop, state.HEAD, owner)"],
        "slot != NO_SLOT",
        [
            "member = get(shop, slot + OPERATION)",
            "member_ready = get(shop, slot + READY)",
            "member_duration = get(shop, slot + DURATION)",
        ],
        "slot = get(shop, slot + NEXT_SLOT)",
    ),
    "later": (
        ["member = whole_column(shop, layout.NEXT, owner)"],
        "member != shop.nothing",
        [],
        "member = whole_column(shop, layout.NEXT, member)",
    ),
    "options": (
        [
            "member = whole_column(shop, layout.FIRST_OPTION, owner)",
            "end = member + shop.width * whole_column(shop, layout.OPTION_COUNT, owner)",
        ],
        "member < end",
        [],
        "member += shop.width",
    ),
    "machines": (["member = whole(0)"], "member < shop.machine_count", [], "member += 1"),
}


class FusedWriter(Writer):
    def write_terminals(self, known: Names) -> None:
        variant = self.variant
        alike = {code: each for code, each in variant.with_terms.items() if not each.variables}
        self.switch("alike_terminal", alike, known)
        listed = {c: t for c, t in variant.with_terms.items() if t.variables or variant.flexible}
        self.switch("terminal", listed, known, of_candidate=True)
        lines, values = self.terms(known)
        for number, value in enumerate(values):
            lines += [
                f"set_machine(shop, FIRST_TERM + {number}, machine, wp.cast({value}, wp.int32))"
            ]
        self.function("note_terms", OF_MACHINE, lines or ["pass"])

    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        first, there, members, step = _DOMAINS[fold.arguments[0].kind]
        if fold.type is Type.REAL:
            start = ["result = single(0.0)", "weight = single(1.0)"]
            take_in = [
                f"result = flushed(result + flushed({term} * weight))",
                f"weight = flushed(weight * single({fold.value!r}))",
            ]
        elif fold.kind == "sum":
            start, take_in = ["result = whole(0)"], [f"result += {term}"]
        else:
            combine, neutral = ("smaller", "") if fold.kind == "least" else ("larger", "-")
            start = [f"result = where({there}, {neutral}layout.NEVER, 0)"]
            take_in = [f"result = {combine}(result, {term})"]
        loop = [f"while {there}:", *indented([*members, *body, *take_in, step])]
        return [*first, *start, *loop, "return result"]
