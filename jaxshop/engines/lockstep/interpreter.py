"""Running each rule's program on the windows of candidates of all its lanes.

A rule's lanes lie side by side, so a register of one rule is a long row with one opcode, which is
what vector units need. All formulas of a rule are run, and each lane takes the result of its own.
The registers are: the terminals in use, the constants, and one result for each instruction.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32

from jaxshop.engines.lockstep.arithmetic import FUNCTIONS, flush
from jaxshop.engines.lockstep.batch import Table
from jaxshop.engines.lockstep.state import ByLane, Lanes
from jaxshop.engines.lockstep.tensors import counting, look_up, pick, row_numbers, stored
from jaxshop.engines.lockstep.values import Values
from jaxshop.rules.arithmetic import UNARY
from jaxshop.rules.expressions import Expression
from jaxshop.rules.named import USUAL_ROUTING
from jaxshop.rules.programs import DISPATCH, FIRST_RESULT, OPCODES, OPERANDS, ROUTE, ZERO, Programs

BLOCK = 8
"""The instructions in one kernel, where kernels must be few."""
_FEW_LANES = 64
"""With fewer, XLA may make one kernel of a small loop, and then fails on `stored` inside it."""

Registers = Float32[Array, "rows row"]
"""Register r of rule i is row r × rules + i. A row is [window, the rule's lanes], flattened."""


def without_routing(programs: Programs) -> Programs:
    """Drop each routing formula, which has the first branch and the first instructions."""
    if programs.cuts.shape[1] == 1:
        return programs
    tested, firsts, lengths = jnp.moveaxis(jnp.asarray(programs.branches, jnp.int32), 2, 0)
    routes = (tested[:, :1] == ROUTE).astype(jnp.int32)
    skipped = routes * lengths[:, :1]

    def shifted(table: Table, by: Array) -> Table:
        columns = (jnp.arange(table.shape[1], dtype=jnp.int32)[None] + by) % table.shape[1]
        return jnp.asarray(table)[counting(len(table), 1), columns]

    firsts -= jnp.where(tested == DISPATCH, skipped, routes)
    return Programs(
        opcodes=shifted(programs.opcodes, skipped),
        operands=shifted(programs.operands, skipped),
        constants=programs.constants,
        branches=shifted(jnp.stack([tested, firsts, lengths], axis=2), routes),
        cuts=shifted(programs.cuts, routes),
    )


def only_routing(programs: Programs) -> Programs:
    """Each routing formula, or else the default one, as a rule of one branch."""
    codes = programs.opcodes, programs.operands, programs.branches
    opcodes, operands, branches = (jnp.asarray(table, jnp.int32) for table in codes)
    routes = branches[:, 0, 0] == ROUTE
    default = np.array([[ZERO, OPERANDS.index(USUAL_ROUTING), ZERO]], np.int32)
    length = jnp.where(routes, branches[:, 0, 2], 1)
    branch = jnp.stack([jnp.full_like(length, DISPATCH), jnp.zeros_like(length), length], axis=1)
    changed: dict[str, Table] = {
        "opcodes": opcodes.at[:, 0].set(jnp.where(routes, opcodes[:, 0], OPCODES.index("-"))),
        "operands": operands.at[:, 0].set(jnp.where(routes[:, None], operands[:, 0], default)),
        "branches": branch[:, None],
        "cuts": programs.cuts[:, :1],
    }
    return programs._replace(**changed)


class Code:
    """Programs, laid out to run on equal shares of the lanes, on `window` candidates in each."""

    def __init__(
        self, programs: Programs, lanes: Lanes, terminals: dict[int, Expression], window: int
    ) -> None:
        self._lanes, self._terminals, self._window = lanes, terminals, window
        self._rules, length = rules, _ = programs.opcodes.shape
        self._group = lanes.count // rules
        self._first_result = first_result = len(terminals) + programs.constants.shape[1]

        tested, firsts, lengths = jnp.asarray(programs.branches, jnp.int32).T
        is_formula = tested == DISPATCH
        # For each instruction, the first of its formula: with formulas at 0 and 3, 0 0 0 3 3 ...
        begins, rule = jnp.where(is_formula, firsts, 0), jnp.arange(rules, dtype=jnp.int32)[None]
        formula_begin = lax.cummax(
            jnp.zeros((length, rules), jnp.int32).at[begins, rule].max(begins)
        )
        register_of = np.zeros(FIRST_RESULT, np.int32)
        register_of[list(terminals)] = range(len(terminals))
        operands = jnp.asarray(programs.operands, jnp.int32).T
        registers = jnp.select(
            [operands < 0, operands < FIRST_RESULT],
            [
                len(terminals) - 1 - operands,
                look_up(register_of, operands.clip(0, FIRST_RESULT - 1)),
            ],
            first_result + formula_begin[None] + operands - FIRST_RESULT,
        )
        instructions = jnp.asarray(programs.opcodes, jnp.int32).T, *(registers * rules + rule[None])
        onward = jnp.where(is_formula, first_result + firsts + lengths - 1, firsts)
        values = jnp.pad(programs.constants.T, ((len(terminals), length + BLOCK), (0, 0)))
        (
            self._instructions,  # [instructions, rules]: the opcode, and the three operands' rows
            self._last_result,  # the last register of the longest program
            # [branches, lanes]: an attribute or DISPATCH; a threshold or α; and the branch below
            # or the register of the priority.
            self._branches,
            self.first_registers,
        ) = stored(
            (
                [jnp.pad(table, ((0, -length % BLOCK), (0, 0))) for table in instructions],
                jnp.where(is_formula, onward, 0).max(),
                [jnp.repeat(t, self._group, axis=1) for t in (tested, programs.cuts.T, onward)],
                jnp.repeat(values.reshape(-1, 1), self._group * window, axis=1),
            )
        )

    def dispatch(self, values: Values) -> tuple[Array, ByLane]:
        """Follow the conditions. Returns α, and the register that will hold the priorities."""
        tested, cuts, onward = self._branches
        attributes = self._lanes.layout.attributes
        if len(cuts) == 1 or not attributes:
            return cuts[0], onward[0]
        found = stored({code: values(expression) for code, expression in attributes.items()})

        def next_branch(branch: Array, attribute: Array, cut: Array, below: Array) -> Array:
            value = jnp.zeros_like(cut)
            for code, option in found.items():
                value = jnp.where(attribute == code, option, value)
            # The branch above comes right after the one below.
            return jnp.where(attribute == DISPATCH, branch, below + (value > cut).astype(jnp.int32))

        branch = jnp.zeros_like(tested[0])
        if self._lanes.mapping.few_kernels:
            # A branch comes after the one that leads to it, so one sweep ends at a formula.
            def sweep(branch: ByLane, row: tuple[Array, ...]) -> tuple[ByLane, None]:
                return jnp.where(branch == row[0], next_branch(*row), branch), None

            branch, _ = lax.scan(sweep, branch, (row_numbers(cuts), *self._branches), unroll=32)
            return pick(cuts, branch), pick(onward, branch)

        def follow(at: tuple[Array, ...]) -> tuple[Array, ...]:
            branch = next_branch(*at)
            if self._lanes.count >= _FEW_LANES:
                branch = stored(branch)
            return branch, *(pick(table, branch) for table in self._branches)

        start: tuple[Array, ...] = branch, tested[0], cuts[0], onward[0]
        _, _, alpha, register = lax.while_loop(lambda at: (at[1] != DISPATCH).any(), follow, start)
        return alpha, register

    def priorities(
        self, registers: Registers, values: Values, register: ByLane
    ) -> tuple[Float32[Array, "window lanes"], Registers]:
        """Run the programs on the candidates of `values`, and read each lane's `register`."""
        rules, window, group = self._rules, self._window, self._group
        few_kernels = self._lanes.mapping.few_kernels
        leaves = [
            jnp.broadcast_to(values.terminal(expression), (window, rules * group))
            .reshape(window, rules, group)
            .swapaxes(0, 1)
            .reshape(rules, -1)
            for expression in self._terminals.values()
        ]
        if few_kernels and leaves:
            leaves = [jnp.concatenate(leaves)]
        for place, leaf in enumerate(leaves):
            registers = _write(registers, place * rules, leaf)
        registers = self._run_in_blocks(registers) if few_kernels else self._run_singly(registers)
        # With 2 lanes a rule and a window of 4, lane 5 has entries 1, 3, 5, 7 of rule 2's row.
        rule, member = np.divmod(np.arange(rules * group, dtype=np.int32), group)
        firsts = register * (rules * window * group) + (rule * window * group + member)
        return look_up(registers.ravel(), firsts[None] + counting(window, 1) * group), registers

    def _apply(self, opcode: Array, a: Array, b: Array, c: Array) -> Array:
        """One instruction of each rule, on operands of [rules, row]."""
        result = a - b
        for number, name in enumerate(OPCODES):
            if name in self._lanes.layout.needs.names and name != "-":
                arguments = (b,) if name in UNARY else (a, b, c) if name == "switch" else (a, b)
                result = jnp.where(opcode[:, None] == number, FUNCTIONS[name](*arguments), result)
        return flush(result)

    def _run_singly(self, registers: Registers) -> Registers:
        """One instruction at a time, until the longest program ends."""
        rules = self._rules

        def execute(step: Array, registers: Registers) -> Array:
            opcode, *rows = (
                lax.dynamic_index_in_dim(table, step, 0, False, allow_negative_indices=False)
                for table in self._instructions
            )
            return self._apply(opcode, *(look_up(registers, operand) for operand in rows))

        # A result is written a turn later: XLA copies a table that one kernel reads and changes.
        def turn(carry: tuple[Array, Registers, Array]) -> tuple[Array, Registers, Array]:
            at, registers, result = carry
            registers = _write(registers, at, result)
            step = lax.div(at, jnp.int32(rules)) + 1 - self._first_result
            return at + rules, registers, execute(step, registers)

        start = jnp.int32(self._first_result * rules), registers, execute(jnp.int32(0), registers)
        at, registers, result = lax.while_loop(
            lambda carry: carry[0] < self._last_result * rules, turn, start
        )
        return _write(registers, at, result)

    def _run_in_blocks(self, registers: Registers) -> Registers:
        """All instructions, BLOCK at a time. Within a block, results do not go through memory."""
        rules = self._rules
        rule = jnp.arange(rules, dtype=jnp.int32)

        def block(registers: Registers, inputs: tuple[Array, ...]) -> tuple[Registers, None]:
            first_row, opcodes, *operands = inputs
            results: list[Array] = []

            def read(rows: Array) -> Array:
                values = look_up(registers, rows)
                for place, result in enumerate(results):
                    is_fresh = rows == first_row + place * rules + rule
                    values = jnp.where(is_fresh[:, None], result, values)
                return values

            for place in range(BLOCK):
                results.append(self._apply(opcodes[place], *(read(t[place]) for t in operands)))
            return _write(registers, first_row, jnp.concatenate(results)), None

        blocks = [table.reshape(-1, BLOCK, rules) for table in self._instructions]
        firsts = self._first_result + BLOCK * jnp.arange(len(blocks[0]), dtype=jnp.int32)
        return lax.scan(block, registers, (firsts * rules, *blocks))[0]


def _write(registers: Registers, first_row: Array | int, values: Array) -> Registers:
    return lax.dynamic_update_slice_in_dim(
        registers, values, first_row, 0, allow_negative_indices=False
    )
