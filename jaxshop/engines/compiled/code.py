"""`Programs` as one int32 row for each rule, with the terminals that each formula reads listed."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from jaxtyping import Int32

from jaxshop.arrays import Indices, as_items, ranges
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
    (rules, branch_count), step_count = cuts.shape, opcodes.shape[1]
    first_step = layout.ROOT + layout.BRANCH_SIZE * branch_count
    first_constant = first_step + layout.STEP_SIZE * step_count
    first_read = first_constant + constants.shape[1]
    constant_register = FIRST_RESULT + step_count

    # Most branches are padding, whose words stay 0. The third number of a real one is above 0.
    cells = np.flatnonzero(branches[..., 2] > 0)
    owners, cuts = cells // branch_count, cuts.take(cells)
    tested, first, second = branches.reshape(-1, 3).take(cells, axis=0).T.astype(np.int32, "C")
    runs = (tested == DISPATCH) | ((tested == ROUTE) & variant.flexible)
    lengths = second * runs
    read = operands.reshape(-1, 3).take(ranges(owners * step_count + first, lengths), axis=0)
    reads, bounds = _reads(read, lengths, tested == DISPATCH, variant)
    roots = np.flatnonzero(cells == owners * branch_count)
    first_reads = bounds[roots, 0]
    read_counts = np.concatenate([first_reads[1:], bounds[-1, -1:]]) - first_reads

    table = np.empty((len(cells), layout.BRANCH_SIZE), np.int32)
    table[:, layout.TESTED], table[:, layout.CUT] = tested, cuts.view(np.int32)
    of_formula = first_step + layout.STEP_SIZE * np.array([first, first + second])
    of_test = layout.ROOT + layout.BRANCH_SIZE * np.array([first, second])
    table[:, layout.FIRST], table[:, layout.LAST] = np.where(tested < 0, of_formula, of_test)
    table[:, layout.TERM_READS :] = bounds + (first_read - first_reads)[owners, None]

    words = np.zeros((rules, first_read + read_counts.max()), np.int32)
    widest = np.maximum.reduceat(cuts * (tested == DISPATCH), roots)
    words[:, layout.WIDEST_ALPHA] = widest.view(np.int32)
    words[:, layout.ROUTING] = first_step - layout.BRANCH_SIZE
    words[:, layout.CONSTANTS] = first_constant
    words[:, layout.CONSTANT_COUNT] = constants.shape[1]
    words[:, layout.FIRST_CONSTANT] = constant_register
    tables = words[:, layout.ROOT : first_step].reshape(rules, branch_count, -1)
    as_items(tables)[owners, cells - owners * branch_count] = as_items(table)
    words[:, first_step:first_constant] = _steps(opcodes, operands, constant_register)
    words[:, first_constant:first_read] = constants.view(np.int32)
    words.ravel()[ranges(first_read + words.shape[1] * np.arange(rules), read_counts)] = reads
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


def _steps(opcodes: np.ndarray, operands: np.ndarray, constant_register: int) -> np.ndarray:
    """The words of each rule's steps."""
    operands = operands.transpose(2, 0, 1).astype(np.int32, "C")
    a, b, c = operands + (operands < 0) * (constant_register - 1 - 2 * operands)
    third = np.where(opcodes == layout.SWITCH, c, -_factors(opcodes, *operands[:2]))
    return np.dstack([opcodes, a, b, third]).reshape(len(opcodes), -1)


def _factors(opcodes: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """At the first step of each `± constant × terminal × ...` of a sum, its count of terminals."""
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
    operands: np.ndarray, lengths: Indices, dispatches: np.ndarray, variant: Variant
) -> tuple[np.ndarray, np.ndarray]:
    """The reads of all branches end to end, and for each the bounds of its lists among them.

    `operands` are those of the steps that run, and each branch has so many of them.
    """
    count, flat = len(lengths), operands.ravel()
    terminals = np.flatnonzero((flat >= 0) & (flat < FIRST_RESULT))
    is_read = np.zeros((FIRST_RESULT, count), bool)
    readers = np.repeat(np.arange(count), lengths)[terminals // 3]
    is_read.ravel()[flat[terminals].astype(np.int64) * count + readers] = True

    # Each item is (its list, the number that stands in it, which branches read it).
    users = [code for each in variant.machine_terms.values() for code in each]
    codes = np.flatnonzero(is_read.any(axis=1)).tolist()
    items: list[tuple[int, int, Any]] = [(_TERM, 0, is_read[users].any(axis=0))]
    for number, users in enumerate(variant.shared.values()):
        if not set(users).isdisjoint(codes):
            items.append((_SHARED, number, is_read[users].any(axis=0)))
    for code in codes:
        if code not in variant.computed:
            items.append((_FIXED, code, is_read[code]))
        elif variant.computed[code].variables:
            items.append((_OTHER, code, is_read[code]))
        else:
            items.append((_ALIKE, code, is_read[code] & dispatches))
            items.append((_OTHER, code, is_read[code] & ~dispatches))
    lists, numbers, readers = map(
        np.array, zip(*sorted(items, key=lambda item: item[0]), strict=True)
    )
    cells = np.flatnonzero(readers.T)
    branch = cells // len(items)
    item = cells - branch * len(items)
    ends = np.bincount((_LISTS + 1) * branch + lists[item] + 1, minlength=(_LISTS + 1) * count)
    return numbers[item], ends.cumsum(dtype=np.int32).reshape(count, -1)
