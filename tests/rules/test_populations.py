"""A rule has the same program and the same key in any population."""

import numpy as np
import pytest

from jaxshop import compile_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import ZERO
from tests.populations import mixed_forest


def unpadded(population, rule):
    opcodes, operands, *others = (table[rule].ravel() for table in population.programs)
    return tuple(part.tobytes().rstrip(b"\0") for part in (opcodes, operands - ZERO, *others))


@pytest.mark.parametrize("routes", [False, True])
def test_a_rule_compiles_alone_as_among_many(routes):
    population = compile_forest(mixed_forest(400, routes))
    keys = population.keys()
    for rule in range(0, 400, 10):
        alone = compile_rules([population.forest.rule(rule)])
        assert unpadded(alone, 0) == unpadded(population, rule)
        assert alone.keys() == [keys[rule]]


def test_each_half_of_a_digest_changes_with_any_bit_of_a_program():
    one = compile_rules(["dispatch(PR * 2 - W, 0.5) if WR > 0.5 else RT"])
    copies = one.take(np.zeros(1 + 8 * sum(table.nbytes for table in one.programs), int))
    rule = 1
    for table in copies.programs:
        bits = np.packbits(np.eye(8 * table[0].nbytes, dtype=bool), axis=1)
        table.reshape(len(copies), -1).view(np.uint8)[rule : rule + len(bits)] ^= bits
        rule += len(bits)
    assert [len(set(half)) for half in copies.digests().T] == [len(copies)] * 2


def test_a_part_is_the_same_as_a_copy():
    population = compile_forest(mixed_forest(400))
    part, copy = population.part(slice(390, 420)), population.take(np.arange(390, 400))
    assert part.forest.rules() == copy.forest.rules()
    assert part.keys() == copy.keys()
