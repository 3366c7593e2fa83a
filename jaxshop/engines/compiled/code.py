"""`Programs` as one int32 row for each rule, with the terminals that each formula reads listed."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from jaxtyping import Int32

from jaxshop.arrays import ranges
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.variant import Variant
from jaxshop.rules.named import USUAL_ROUTING
from jaxshop.rules.programs import (
    DISPATCH,
    FIRST_RESULT,
    OPERANDS,
    ROUTE,
    ZERO,
    Needs,
    Population,
    Programs,
)

_TERM, _SHARED, _ALIKE, _FIXED, _OTHER, _LISTS = range(6)


@dataclass(frozen=True, eq=False)
class Code:
    words: Int32[np.ndarray, "rules words"]
    registers: int
    needs: Needs

    def shapes(self, rules: slice) -> Int32[np.ndarray, "rules words"]:
        """The words without the numbers in which copies of a rule differ."""
        words, head = self.words[rules].copy(), self.words[0]
        words[:, layout.WIDEST_ALPHA] = 0
        first_step = head[layout.ROUTING] + layout.BRANCH_SIZE
        words[:, layout.ROOT + layout.CUT : first_step : layout.BRANCH_SIZE] = 0
        words[:, head[layout.CONSTANTS] :][:, : head[layout.CONSTANT_COUNT]] = 0
        return words


@lru_cache(maxsize=1)  # a search runs one population again and again
def link(population: Population, variant: Variant) -> Code:
    """Lay out each rule as: the header, branches, steps, constants and reads of `layout`."""
    opcodes, operands, constants, branches, cuts = _with_routing_last(population.programs)
    rules, branch_count = cuts.shape
    first_step = layout.ROOT + layout.BRANCH_SIZE * branch_count
    first_constant = first_step + layout.STEP_SIZE * opcodes.shape[1]
    first_read = first_constant + constants.shape[1]
    constant_register = FIRST_RESULT + opcodes.shape[1]

    tested = branches[..., 0]
    runs = (tested == DISPATCH) | ((tested == ROUTE) & variant.flexible)
    reads, bounds = _reads(operands, branches, runs, variant)
    steps = np.empty((*opcodes.shape, layout.STEP_SIZE), np.int32)
    steps[..., 0] = opcodes
    steps[..., 1:] = np.where(operands < 0, constant_register - 1 - operands, operands)
    np.copyto(steps[..., 3], -_factors(opcodes, operands), where=opcodes != layout.SWITCH)
    spans = np.where(
        (tested < 0)[..., None],
        first_step + layout.STEP_SIZE * branches[..., 1:].cumsum(axis=2),
        layout.ROOT + layout.BRANCH_SIZE * branches[..., 1:],
    )
    table = np.concatenate(
        [branches[..., :1], spans, cuts.view(np.int32)[..., None], first_read + bounds], axis=2
    )
    header = np.empty((rules, layout.ROOT), np.int32)
    header[:, layout.WIDEST_ALPHA] = (cuts * (tested == DISPATCH)).max(axis=1).view(np.int32)
    header[:, layout.ROUTING] = first_step - layout.BRANCH_SIZE
    header[:, layout.CONSTANTS] = first_constant
    header[:, layout.CONSTANT_COUNT] = constants.shape[1]
    header[:, layout.FIRST_CONSTANT] = constant_register
    parts = [part.reshape(rules, -1) for part in (header, table, steps, constants.view(np.int32))]
    words = np.concatenate([*parts, reads], axis=1, dtype=np.int32)
    needs = population.needs
    if variant.flexible:
        needs = replace(needs, names=needs.names | {USUAL_ROUTING})
    return Code(words, constant_register + constants.shape[1], needs)


def _with_routing_last(programs: Programs) -> Programs:
    """With one more branch, which routes, and with the root of every rule at branch 0."""
    opcodes, operands, constants, branches, cuts = (np.asarray(table) for table in programs)
    rules, steps = opcodes.shape

    def widened(table: np.ndarray, last: object, dtype: type = np.int32) -> np.ndarray:
        wider: np.ndarray = np.empty((rules, table.shape[1] + 1, *table.shape[2:]), dtype)
        wider[:, :-1], wider[:, -1] = table, last
        return wider

    branches, cuts = widened(branches, (ROUTE, steps, 1)), widened(cuts, 0, np.float32)
    if (routed := branches[:, 0, 0] == ROUTE).any():
        branches[routed, -1] = branches[routed, 0]
        branches[routed, 0], cuts[routed, 0] = branches[routed, 1], cuts[routed, 1]
    usual = ZERO, OPERANDS.index(USUAL_ROUTING), ZERO
    constants = np.ascontiguousarray(constants, np.float32)
    return Programs(
        widened(opcodes, layout.SUBTRACT), widened(operands, usual), constants, branches, cuts
    )


def _factors(opcodes: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """At the first step of each `± constant × terminal × ...` of a sum, its count of terminals."""
    a, b = operands[..., 0], operands[..., 1]
    by_terminal = (opcodes == layout.MULTIPLY) & (b >= 0) & (b < FIRST_RESULT)
    factors, is_open = np.zeros(opcodes.shape, np.int32), by_terminal & (a < 0)
    goes_on = by_terminal & (a >= FIRST_RESULT)
    ends = (opcodes <= layout.SUBTRACT) & (a >= FIRST_RESULT) & (b >= FIRST_RESULT)
    for count in range(1, opcodes.shape[1]):
        if not (is_open := is_open[:, :-1]).any():
            break
        factors[:, :-count][is_open & ends[:, count:]] = count
        is_open = is_open & goes_on[:, count:]
    return factors


def _reads(
    operands: np.ndarray, branches: np.ndarray, runs: np.ndarray, variant: Variant
) -> tuple[np.ndarray, np.ndarray]:
    """Each rule's reads, and for each branch the bounds of its lists among them."""
    rule, branch = np.nonzero(runs)
    tested, firsts, lengths = branches[rule, branch].T
    read = operands.reshape(-1, 3)[ranges(rule * operands.shape[1] + firsts, lengths)]
    is_read = np.zeros((len(rule), FIRST_RESULT + 1), bool)  # the last: constants and results
    formulas = np.repeat(np.arange(len(rule)), lengths)[:, None]
    is_read[formulas, np.where(read < 0, FIRST_RESULT, np.minimum(read, FIRST_RESULT))] = True

    # Each item is (its list, the number that stands in it, which formulas read it).
    users = [code for each in variant.machine_terms.values() for code in each]
    codes = np.flatnonzero(is_read[:, :-1].any(axis=0)).tolist()
    items: list[tuple[int, int, Any]] = [(_TERM, 0, is_read[:, users].any(axis=1))]
    for number, users in enumerate(variant.shared.values()):
        if not set(users).isdisjoint(codes):
            items.append((_SHARED, number, is_read[:, users].any(axis=1)))
    dispatches = tested == DISPATCH
    for code in codes:
        if code not in variant.computed:
            items.append((_FIXED, code, is_read[:, code]))
        elif variant.computed[code].variables:
            items.append((_OTHER, code, is_read[:, code]))
        else:
            items.append((_ALIKE, code, is_read[:, code] & dispatches))
            items.append((_OTHER, code, is_read[:, code] & ~dispatches))
    lists, numbers, readers = map(
        np.array, zip(*sorted(items, key=lambda item: item[0]), strict=True)
    )
    formula, item = np.nonzero(readers.T)

    cells = _LISTS * (rule * runs.shape[1] + branch)[formula] + lists[item]
    counts = np.bincount(cells, minlength=_LISTS * runs.size).reshape(len(runs), -1)
    ends = counts.cumsum(axis=1)
    reads = np.zeros((len(runs), ends[:, -1].max()), np.int32)
    reads[rule[formula], ranges(np.zeros(len(runs), int), ends[:, -1])] = numbers[item]
    begins = (ends - counts).reshape(*runs.shape, _LISTS)
    return reads, np.concatenate([begins, ends.reshape(*runs.shape, _LISTS)[..., -1:]], axis=2)
