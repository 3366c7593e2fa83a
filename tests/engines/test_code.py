"""The words that kernels read and write are what `layout` says. No kernel runs here."""

from itertools import pairwise

import numpy as np
import pytest

import jaxshop
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.code import link
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.evolution.grammar import leaves
from jaxshop.evolution.variation import joined_by
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import CODE
from jaxshop.rules.programs import DISPATCH, FIRST_RESULT, ROUTE, Needs
from jaxshop.rules.terminals import TERMINALS
from tests.populations import mixed_forest

VARIANT = Variant(Needs(frozenset(TERMINALS)), flexible=True)


def plain_reads(codes, routes):
    computed = {code: VARIANT.computed[code] for code in codes if code in VARIANT.computed}
    alike = [code for code, each in computed.items() if not (routes or each.variables)]
    return [
        [0] * any(set(users) & set(codes) for users in VARIANT.machine_terms.values()),
        [n for n, users in enumerate(VARIANT.shared.values()) if set(users) & set(codes)],
        alike,
        [code for code in codes if code not in computed],
        [code for code in computed if code not in alike],
    ]


def check_branch(words, at, program, branch):
    """Returns the widest α below it."""
    opcodes, operands, constants, branches, cuts = program
    tested, first, second = branches[branch].tolist()
    entry = words[at : at + layout.BRANCH_SIZE]
    assert (entry[layout.TESTED], entry.view(np.float32)[layout.CUT]) == (tested, cuts[branch])
    if tested >= 0:
        below = check_branch(words, entry[layout.FIRST], program, first)
        return max(below, check_branch(words, entry[layout.LAST], program, second))
    steps = words[entry[layout.FIRST] : entry[layout.LAST]].reshape(-1, layout.STEP_SIZE)
    read = operands[first : first + second].astype(int)
    registers = np.where(read < 0, words[layout.FIRST_CONSTANT] - 1 - read, read)
    assert steps[:, 0].tolist() == opcodes[first : first + second].tolist()
    assert steps[:, 1:3].tolist() == registers[:, :2].tolist()
    assert np.where(
        steps[:, 0] == layout.SWITCH, steps[:, 3] == registers[:, 2], steps[:, 3] <= 0
    ).all()
    stored = words[words[layout.CONSTANTS] :][: words[layout.CONSTANT_COUNT]]
    assert stored.tobytes() == constants.tobytes()
    lists = [words[first:end].tolist() for first, end in pairwise(entry[layout.TERM_READS :])]
    codes = sorted({code for code in read.flat if 0 <= code < FIRST_RESULT})
    assert lists == plain_reads(codes, tested == ROUTE)
    return cuts[branch] * (tested == DISPATCH)


def check_code(population, routes=False):
    for words, *program in zip(link(population, VARIANT).words, *population.programs, strict=True):
        widest = check_branch(words, layout.ROOT, program, int(routes))
        assert words.view(np.float32)[layout.WIDEST_ALPHA] == widest
        if routes:
            check_branch(words, words[layout.ROUTING], program, 0)


@pytest.mark.parametrize("routes", [False, True])
def test_the_code_of_each_rule_holds_its_program(routes):
    check_code(compile_forest(mixed_forest(400, routes)).part(slice(200)), routes)


def test_a_very_long_rule_has_registers_beyond_int16():
    def joined(symbol, left, right):
        return joined_by([CODE[symbol]], left, right)

    sums = [joined("*", leaves(["constant"], 2), leaves(["PR"]))]
    for _ in range(13):
        sums.append(joined("+", sums[-1], sums[-1]))
    population = compile_forest(joined("+", sums[-1], sums[-2]))
    assert link(population, VARIANT).registers > 2**15
    check_code(population)


def test_the_rows_of_all_rules_are_kept_and_others_are_copied():
    results = Results.blank(jaxshop.load_instances("ft06")[0], 3, 0)
    assert results.words.tolist() == [[1] + [0] * 12] * 3
    rows = np.arange(39, dtype=np.int32).reshape(3, 13)
    results.store(slice(1, 3), rows[:2])
    assert results.running.tolist() == [1, 0, 13]
    rows.flags.writeable = False
    results.store(slice(3), rows)
    assert results.words.flags.writeable
    assert results.running.tolist() == [0, 13, 26]
    results.store(slice(3), rows := rows + 1)
    assert results.words is rows
