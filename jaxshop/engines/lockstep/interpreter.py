"""Running each rule's program on the windows of candidates of all its lanes.

A rule's lanes lie side by side, so a register of one rule is a long row with one opcode, which is
what vector units need. All formulas of a rule are run, and each lane takes the result of its own.
The registers are: the terminals in use, the constants, and one result for each instruction.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32, Int32

from jaxshop.engines.lockstep import terminals
from jaxshop.engines.lockstep.state import ByLane
from jaxshop.engines.lockstep.tensors import (
    Mapping,
    any_lane,
    divide,
    look_up,
    pick,
    row_numbers,
    stored,
)
from jaxshop.rules.programs import DISPATCH, FIRST_RESULT, OPCODES, Programs
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.rules.tree import SMALLEST_NORMAL

BLOCK = 8
"""Instructions in one kernel, where kernels must be few."""

Registers = Float32[Array, "rows row"]
"""Register r of rule i is row r × rules + i."""


def _exp(values: Array) -> Array:
    # In float32, XLA's exp differs from NumPy's in the last bit of many results.
    with jax.enable_x64(True):
        return jnp.exp(values.astype(jnp.float64)).astype(jnp.float32)


_FUNCTIONS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "+": lambda a, b, c: a + b,
    "-": lambda a, b, c: a - b,
    "*": lambda a, b, c: a * b,
    "/": lambda a, b, c: jnp.where(b == 0, 1, divide(a, b)),
    "min": lambda a, b, c: jnp.minimum(a, b),
    "max": lambda a, b, c: jnp.maximum(a, b),
    "exp": lambda a, b, c: _exp(b),
    "switch": lambda a, b, c: jnp.where(c > 0, a, b),
}


class Code(eqx.Module):
    """`Programs`, laid out for lockstep."""

    instructions: list[
        Int32[Array, "instructions rules"]
    ]  # the opcode and the three operands' rows
    last_result: Int32[Array, ""]  # the last register of the longest program
    tested: Int32[Array, "branches lanes"]  # an attribute, or DISPATCH
    onward: Int32[Array, "branches lanes"]  # the branch below, or the register of the priority
    cuts: Float32[Array, "branches lanes"]
    first_result: int = eqx.field(static=True)


def _used(names: frozenset[str]) -> list[str]:
    return [name for name in TERMINALS if name in names]


def load(
    programs: Programs, group: int, names: frozenset[str], mapping: Mapping
) -> tuple[Code, Registers]:
    """Make programs ready to run, each on `group` lanes in a row."""
    rules, length = programs.opcodes.shape
    first_constant = len(_used(names))
    first_result = first_constant + programs.constants.shape[1]
    tested, firsts, lengths = jnp.asarray(programs.branches, jnp.int32).T
    formula = tested == DISPATCH
    columns = lax.broadcasted_iota(jnp.int32, firsts.shape, 1)
    begins = jnp.where(formula, firsts, 0)
    formula_begin = lax.cummax(
        jnp.zeros((length, rules), jnp.int32).at[begins, columns].max(begins)
    )

    register_of = np.cumsum([name in names for name in TERMINALS], dtype=np.int32) - 1
    operands = jnp.asarray(programs.operands, jnp.int32).T
    registers = jnp.select(
        [operands < 0, operands < FIRST_RESULT],
        [first_constant - 1 - operands, look_up(register_of, operands.clip(0, FIRST_RESULT - 1))],
        first_result - FIRST_RESULT + formula_begin[None] + operands,
    )
    rows = registers * rules + lax.broadcasted_iota(jnp.int32, registers.shape, 2)
    onward = jnp.where(formula, first_result + firsts + lengths - 1, firsts)
    code = Code(
        instructions=[
            jnp.pad(table, ((0, -length % BLOCK), (0, 0)))
            for table in (jnp.asarray(programs.opcodes, jnp.int32).T, *rows)
        ],
        last_result=jnp.where(formula, onward, 0).max(),
        tested=jnp.repeat(tested, group, axis=1),
        onward=jnp.repeat(onward, group, axis=1),
        cuts=jnp.repeat(jnp.asarray(programs.cuts).T, group, axis=1),
        first_result=first_result,
    )
    values = jnp.pad(jnp.asarray(programs.constants).T, ((first_constant, length + BLOCK), (0, 0)))
    return stored((code, jnp.repeat(values.reshape(-1, 1), group * mapping.window, axis=1)))


def dispatch(code: Code, decision: terminals.Decision, mapping: Mapping) -> tuple[Array, ByLane]:
    """Follow the conditions. Returns α, and the register that will hold the priorities."""
    read = [name for name in ATTRIBUTES if name in decision.batch.names]
    if len(code.cuts) == 1 or not read:
        return code.cuts[0], code.onward[0]
    values = stored([terminals.ATTRIBUTES[name](decision) for name in read])

    def onward(branch: Array, attribute: Array, cut: Array, below: Array) -> Array:
        value = values[0]
        for name, option in zip(read[1:], values[1:], strict=True):
            value = jnp.where(attribute == list(ATTRIBUTES).index(name), option, value)
        # The branch above comes right after the one below.
        return jnp.where(attribute == DISPATCH, branch, below + (value > cut).astype(jnp.int32))

    tables, branch = (code.tested, code.cuts, code.onward), jnp.zeros_like(decision.machine)
    if mapping.few_kernels:
        # A branch comes after the one that leads to it, so one sweep takes each lane to its end.
        def sweep(branch: ByLane, row: tuple[Array, ...]) -> tuple[ByLane, None]:
            return jnp.where(branch == row[0], onward(*row), branch), None

        branch, _ = lax.scan(sweep, branch, (row_numbers(code.cuts), *tables), unroll=32)
        return pick(code.cuts, branch), pick(code.onward, branch)

    def follow(at: tuple[Array, ...]) -> tuple[Array, ...]:
        branch = stored(onward(*at))
        return branch, *(pick(table, branch) for table in tables)

    start = branch, *(table[0] for table in tables)
    _, _, alpha, register = lax.while_loop(lambda at: any_lane(at[1] != DISPATCH), follow, start)
    return alpha, register


def priorities(
    code: Code, registers: Registers, window: terminals.Window, register: ByLane, mapping: Mapping
) -> tuple[Float32[Array, "window lanes"], Registers]:
    """Run the programs, for as many instructions as the longest has."""
    names, rules, row = window.batch.names, code.instructions[0].shape[1], registers.shape[1]
    leaves = [
        window.spread(
            terminals.TERMINALS[name](window, window.decision).astype(jnp.float32)
        ).reshape(rules, row)
        for name in _used(names)
    ]
    if mapping.few_kernels and leaves:
        leaves = [jnp.concatenate(leaves)]
    for place, values in enumerate(leaves):
        registers = _write(registers, place * rules, values)
    registers = (_run_in_blocks if mapping.few_kernels else _run_singly)(code, registers, names)
    firsts = (register * len(register) + row_numbers(register)) * mapping.window
    places = firsts[None] + jnp.arange(mapping.window, dtype=jnp.int32)[:, None]
    return look_up(registers.ravel(), places), registers


def _write(registers: Registers, first_row: Array | int, values: Array) -> Registers:
    return lax.dynamic_update_slice_in_dim(
        registers, values, first_row, 0, allow_negative_indices=False
    )


def _apply(opcode: Array, arguments: list[Array], names: frozenset[str]) -> Array:
    """One instruction of each rule, on rows of [rules, row]."""
    result = _FUNCTIONS["-"](*arguments)
    for number, name in enumerate(OPCODES):
        if name in names and name != "-":
            result = jnp.where(opcode[:, None] == number, _FUNCTIONS[name](*arguments), result)
    return jnp.where(jnp.abs(result) < SMALLEST_NORMAL, 0, result)


def _run_singly(code: Code, registers: Registers, names: frozenset[str]) -> Registers:
    """One instruction at a time, until the longest program ends."""
    rules = code.instructions[0].shape[1]

    def execute(step: Array, registers: Registers) -> Array:
        opcode, *rows = (
            lax.dynamic_index_in_dim(table, step, 0, False, allow_negative_indices=False)
            for table in code.instructions
        )
        return _apply(opcode, [look_up(registers, operand) for operand in rows], names)

    # A result is written one turn later: XLA copies a table that one fusion both reads and changes.
    def turn(carry: tuple[Array, Registers, Array]) -> tuple[Array, Registers, Array]:
        at, registers, result = carry
        registers = _write(registers, at, result)
        step = lax.div(at, jnp.int32(rules)) + 1 - code.first_result
        return at + rules, registers, execute(step, registers)

    start = jnp.int32(code.first_result * rules), registers, execute(jnp.int32(0), registers)
    at, registers, result = lax.while_loop(
        lambda carry: carry[0] < code.last_result * rules, turn, start
    )
    return _write(registers, at, result)


def _run_in_blocks(code: Code, registers: Registers, names: frozenset[str]) -> Registers:
    """All instructions, BLOCK at a time. Within a block, results do not go through memory."""
    length, rules = code.instructions[0].shape
    own = jnp.arange(rules, dtype=jnp.int32)

    def block(registers: Registers, inputs: tuple[Array, ...]) -> tuple[Registers, None]:
        first_row, opcodes, *operands = inputs
        results: list[Array] = []

        def read(rows: Array) -> Array:
            values = look_up(registers, rows)
            for place, result in enumerate(results):
                is_fresh = rows == first_row + place * rules + own
                values = jnp.where(is_fresh[:, None], result, values)
            return values

        for place in range(BLOCK):
            results.append(_apply(opcodes[place], [read(rows[place]) for rows in operands], names))
        return _write(registers, first_row, jnp.concatenate(results)), None

    first_rows = (code.first_result + jnp.arange(0, length, BLOCK, dtype=jnp.int32)) * rules
    blocks = [table.reshape(-1, BLOCK, rules) for table in code.instructions]
    return lax.scan(block, registers, (first_rows, *blocks))[0]
