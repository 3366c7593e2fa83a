"""The terminals of the kernel of lanes, where they differ from those of turns."""

from jaxshop.engines.compiled.layout import MOST_TERMS
from jaxshop.engines.compiled.writer import (
    MOMENT,
    OF_CANDIDATE,
    Names,
    indented,
    invariant_in,
)
from jaxshop.engines.native.writer import TurnWriter, accumulating
from jaxshop.rules.expressions import CANDIDATE, Expression, Type
from jaxshop.rules.terminals import TERMINALS


class LaneWriter(TurnWriter):
    """Each element belongs to a lane of its own, so nearly every value is a vector."""

    result = "repeat({})"

    def write_terminals(self, known: Names) -> None:
        variant, computed, vector = self.variant, self.variant.with_terms, "repeat({})"
        alike = {code: each for code, each in computed.items() if not each.variables}
        others = {code: each for code, each in computed.items() if code not in alike}
        self.switch("alike_terminal", alike, known, returned=vector)
        self._write_terms(known)
        walks = {code: each for code, each in others.items() if _is_walk(code, each)}
        listed = computed if variant.flexible else others
        single = {code: each for code, each in listed.items() if code not in walks}
        self.switch("terminal", single, known, returned=vector, of_candidate=True)
        bits = [f"if code == {code}: return {1 << bit}" for bit, code in enumerate(walks)]
        self.function("walk_bit", {"code": Type.WHOLE}, [*bits, "return 0"])
        body = self._walk(walks, known | self.queued(CANDIDATE, "op", False)) if walks else ["pass"]
        self.function("walk", MOMENT | OF_CANDIDATE | {"column": Type.WHOLE}, body)

    def _write_terms(self, known: Names) -> None:
        """`terms_of` returns the bits of all terms of a machine, side by side for each lane."""
        lines, terms = self.terms(self.variant.machine_terms, known)
        words = [f"repeat(as_bits({each}))" for each in terms]
        words += ["repeat(0)"] * (MOST_TERMS - len(terms))
        parameters = {"machine": Type.MACHINE, "now": Type.WHOLE}
        self.function("terms_of", parameters, [*lines, f"return interleaved({', '.join(words)})"])

    def _walk(self, walks: dict[int, Expression], known: Names) -> list[str]:
        """`walk` fills the registers of those terminals whose `walk_bit` is in its `code`. They go
        along the route together, and each step fetches for the next, so that no step waits."""
        nodes = [node for fold in walks.values() for node in fold.arguments[1].walk()]
        (member,) = {node for node in nodes if node.kind == "variable"} - {CANDIDATE}
        reads = [n for n in nodes if n.kind in ("column", "term") and n.variables == {member.value}]
        start, fetch, steps, ends = (list[str]() for _ in range(4))
        ahead = {member: "member"}
        held = {node: f"{self.value(node, ahead, fetch)}_held" for node in reads}
        for bit, (code, fold) in enumerate(walks.items()):
            lines: list[str] = []
            outside = {each: self.value(each, known, start) for each in invariant_in(fold)}
            term = self.value(fold.arguments[1], outside | held, lines)
            begin, take_in = accumulating(fold, term, str(bit))
            start += begin
            steps += [f"if code & {1 << bit}:", *indented(lines + take_in)]
            ends += [f"write(shop.arrays.registers, RUN * {code} + column, as_bits(result{bit}))"]
        first, end = self.route()
        hold = [f"{name} = {ahead[node]}" for node, name in held.items()]
        start += ["member = op", *first, f"end = where(wanted, {end}, 0)", *fetch]
        loop = ["wanted = member < end", *hold, first[-1], *fetch, *steps]
        return [*start, "while bits(member < end):", *indented(loop), *ends]

    def over_machines(self, fold: Expression, start: list[str], body: list[str]) -> list[str]:
        head = "for member in range(shop.records - state.OTHER_RECORDS):"
        steps = ["wanted = member < shop.machine_count", *body]
        return [*start, head, *indented(steps), "return result"]

    def is_for_each(self, fold: Expression) -> bool:
        return fold.arguments[0].kind == "queue"

    def shop_of(self, index: str) -> str:
        return f"shop_in(shop.arrays, lane_among(shop.lane, {index}))"


def _is_walk(code: int, terminal: Expression) -> bool:
    """Whether it is a built-in sum of reals along the candidate's route."""
    if code >= len(TERMINALS) or terminal.kind != "sum" or terminal.type is not Type.REAL:
        return False
    domain = terminal.arguments[0]
    return domain.kind == "later" and domain.arguments == (CANDIDATE,)
