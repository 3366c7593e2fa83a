"""`Programs` as one int32 row for each rule, with the terminals that each formula reads listed."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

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

_SHARED, _ALIKE, _FIXED, _OTHER = range(4)


class Code(NamedTuple):
    words: Int32[np.ndarray, "rules words"]
    registers: int
    needs: Needs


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
    steps = np.dstack([opcodes, np.where(operands < 0, constant_register - 1 - operands, operands)])
    spans = np.where(
        (tested < 0)[..., None],
        first_step + layout.STEP_SIZE * branches[..., 1:].cumsum(axis=2),
        layout.ROOT + layout.BRANCH_SIZE * branches[..., 1:],
    )
    table = np.dstack([tested, spans, cuts.view(np.int32), first_read + bounds])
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
    routed = np.flatnonzero(branches[:, 0, 0] == ROUTE)
    branches[routed, -1] = branches[routed, 0]
    branches[routed, 0], cuts[routed, 0] = branches[routed, 1], cuts[routed, 1]
    usual = ZERO, OPERANDS.index(USUAL_ROUTING), ZERO
    constants = np.ascontiguousarray(constants, np.float32)
    return Programs(
        widened(opcodes, layout.SUBTRACT), widened(operands, usual), constants, branches, cuts
    )


def _reads(
    operands: np.ndarray, branches: np.ndarray, runs: np.ndarray, variant: Variant
) -> tuple[np.ndarray, np.ndarray]:
    """Each rule's reads, and for each branch the five bounds of its four lists among them."""
    rule, branch = np.nonzero(runs)
    tested, firsts, lengths = branches[rule, branch].T
    read = operands.reshape(-1, 3)[ranges(rule * operands.shape[1] + firsts, lengths)]
    is_read = np.zeros((len(rule), FIRST_RESULT + 1), bool)  # the last: constants and results
    formulas = np.repeat(np.arange(len(rule)), lengths)[:, None]
    is_read[formulas, np.where(read < 0, FIRST_RESULT, np.minimum(read, FIRST_RESULT))] = True

    # Each item is (its list, the number that stands in it, which formulas read it). None reads
    # the first, which is there so that there is one.
    items: list[tuple[int, int, Any]] = [(_SHARED, 0, np.zeros(len(rule), bool))]
    codes = np.flatnonzero(is_read[:, :-1].any(axis=0)).tolist()
    for number, users in enumerate(variant.shared.values()):
        items.append((_SHARED, number, is_read[:, users].any(axis=1)))
    for code in codes:
        if code not in variant.computed:
            items.append((_FIXED, code, is_read[:, code]))
        else:
            alike = (tested == DISPATCH) & (not variant.computed[code].variables)
            items += [
                (_ALIKE, code, is_read[:, code] & alike),
                (_OTHER, code, is_read[:, code] & ~alike),
            ]
    lists, numbers, readers = map(
        np.array, zip(*sorted(items, key=lambda item: item[0]), strict=True)
    )
    formula, item = np.nonzero(readers.T)

    cells = 4 * (rule * runs.shape[1] + branch)[formula] + lists[item]
    counts = np.bincount(cells, minlength=4 * runs.size).reshape(len(runs), -1)
    ends = counts.cumsum(axis=1)
    reads = np.zeros((len(runs), ends[:, -1].max()), np.int32)
    reads[rule[formula], ranges(np.zeros(len(runs), int), ends[:, -1])] = numbers[item]
    begins = (ends - counts).reshape(*runs.shape, 4)
    return reads, np.dstack([begins, ends.reshape(*runs.shape, 4)[..., -1]])
