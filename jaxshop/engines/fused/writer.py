"""The fused kernel's terminals: each for one candidate."""

from collections.abc import Mapping
from math import isqrt

from jaxshop.engines.compiled.writer import OF_CANDIDATE, Names, Writer, indented
from jaxshop.rules.expressions import CANDIDATE, Expression, Type, fact, scalar

# For each domain: its first member, whether there is one, what is read of it, and the next.
_DOMAINS = {
    "queue": (
        ["slot = of_machine(shop, state.HEAD, owner)"],
        "slot != NO_SLOT",
        [
            "member = get(shop, slot + OPERATION)",
            "member_ready = get(shop, slot + READY)",
            "member_duration = whole_column(shop, layout.DURATION, member)",
        ],
        "slot = get(shop, slot + NEXT_SLOT)",
    ),
    "later": (
        ["member = whole_column(shop, layout.NEXT, owner)"],
        "member != shop.nothing",
        [],
        "member = whole_column(shop, layout.NEXT, member)",
    ),
    "later without options": (
        [
            "member = owner + shop.width",
            "end = owner + shop.width * whole_column(shop, layout.OPERATIONS_LEFT, owner)",
        ],
        "member < end",
        [],
        "member += shop.width",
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
_OF_QUEUE = {"queued_work", "queued_count"}
_MOMENT = {"first": Type.WHOLE, "last": Type.WHOLE, "machine": Type.MACHINE, "now": Type.WHOLE}


class FusedWriter(Writer):
    def write_terminals(self, known: Names) -> None:
        computed, routes = self.variant.with_terms, self.variant.flexible
        alike = {code: each for code, each in computed.items() if not each.variables}
        self.function("read_alike", _MOMENT, self._reading(alike, known))
        others = {code: each for code, each in computed.items() if routes or code not in alike}
        of_candidate = known | self.queued(CANDIDATE, "op", False)
        self.function("read_others", _MOMENT | OF_CANDIDATE, self._reading(others, of_candidate))
        self._write_terms(known)

    def _reading(self, terminals: Mapping[int, Expression], known: Names) -> list[str]:
        """The lines that fill the registers of a list of reads, which rises. They pass all the
        `terminals` once, a group at a time. So threads with different lists meet at each."""
        codes, size = sorted(terminals), isqrt(len(terminals)) + 1
        fetch = "cursor.code = listed_at(shop, cursor.at, last)"
        lines = ["cursor = Cursor()", "cursor.at = first", fetch]
        for group in (codes[at : at + size] for at in range(0, len(codes), size)):
            cases = []
            for code in group:
                body: list[str] = []
                value = self.value(terminals[code], dict(known), body)
                body += [f"set_register(shop, {code}, as_bits({value}))", "cursor.at += 1", fetch]
                cases += [f"if cursor.code == {code}:", *indented(body)]
            lines += [f"if cursor.code <= {group[-1]}:", *indented(cases)]
        return lines

    def _write_terms(self, known: Names) -> None:
        """A term of a machine's queue alone lasts until that changes. The others are worked out
        for each decision, from searches that are read before the loop, since for all the compiler
        knows it changes them."""
        terms = dict(enumerate(self.variant.machine_terms))
        lasting = {n: term for n, term in terms.items() if term.state <= _OF_QUEUE}
        others = {n: term for n, term in terms.items() if n not in lasting}
        self.function("note_lasting_terms", {"machine": Type.MACHINE}, self._noting(lasting, {}))
        searches = {each: f"search{number}" for number, each in enumerate(self.variant.shared)}
        nodes = [node for each in self.variant.with_terms.values() for node in each.walk()]
        machines = [node.arguments[0] for node in nodes if node.kind == "term"]
        count = "shop.machine_count" + " + 1" * any(map(_may_be_none, machines))
        lines = [f"{name} = {known[each]}" for each, name in searches.items()]
        lines += [f"for machine in range({count}):"]
        lines += indented(self._noting(others, known | searches))
        self.function("note_terms", {"now": Type.WHOLE}, lines)

    def _noting(self, terms: Mapping[int, Expression], known: Names) -> list[str]:
        lines, names = self.terms(terms.values(), known)
        for number, name in zip(terms, names, strict=True):
            lines += [f"set_machine(shop, FIRST_TERM + {number}, machine, wp.cast({name}, whole))"]
        return lines or ["pass"]

    def _form(self, node: Expression) -> str:
        if node == scalar("most_work_left"):
            return "highest(shop, state.MOST_WORK_LEFT)"
        return super()._form(node)

    def loop(self, fold: Expression, body: list[str], term: str) -> list[str]:
        domain = fold.arguments[0].kind
        if domain == "later" and not self.variant.flexible:
            domain = "later without options"
        first, there, members, step = _DOMAINS[domain]
        if fold.type is Type.REAL:
            start = ["result = single(0.0)", "weight = single(1.0)"]
            take_in = [
                f"result = flushed_sum(result, {term} * weight)",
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


def _may_be_none(machine: Expression) -> bool:
    """That of a candidate or of a loop's member never is. That of the next operation may be."""
    return machine.value != fact("machine") or machine.arguments[0].kind != "variable"
