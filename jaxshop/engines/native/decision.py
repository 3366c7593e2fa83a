"""Taking one decision: the conditions, the candidates, and the formula on a queue."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxshop.engines.columns import FIXED_TERMINALS
from jaxshop.engines.native.state import Shop, aligned
from jaxshop.engines.native.terminals import (
    READS_CRITICAL,
    attribute,
    critical_machine,
    look_up,
    terminal,
)
from jaxshop.engines.native.vectors import (
    LANES,
    bits,
    count_bits,
    first_bit,
    highest,
    inlined,
    larger,
    load,
    magnitude,
    opaque,
    pointer,
    repeat,
    smaller,
    store,
    to_float,
    where,
)
from jaxshop.rules.programs import DISPATCH, FIRST_RESULT, OPCODES, Programs
from jaxshop.rules.terminals import TERMINALS
from jaxshop.rules.tree import SMALLEST_NORMAL

ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, EXP, SWITCH = range(len(OPCODES))
IS_FIXED = np.isin(list(TERMINALS), list(FIXED_TERMINALS))

# What a formula reads: two counts, a flag, and then the terminals, the fixed ones first.
FIXED_COUNT, COUNT, NEEDS_CRITICAL, FIRST_READ = range(4)
READS_WIDTH = FIRST_READ + FIRST_RESULT


class Program(NamedTuple):
    """Pointers to one rule, made ready to run."""

    branches: Any
    cuts: Any
    code: Any  # for each instruction, the opcode and where its three operands are in `registers`
    reads: Any  # a row of READS_WIDTH for each branch
    registers: Any  # a vector for each terminal, result and constant
    widest_alpha: Any


@inlined
def allocate_program(programs: Programs) -> tuple[Any, Any, Any]:
    instructions = programs.opcodes.shape[1]
    registers = FIRST_RESULT + instructions + programs.constants.shape[1]
    return (
        np.zeros(4 * instructions, np.int32),
        np.zeros(READS_WIDTH * programs.cuts.shape[1], np.int32),
        aligned(LANES * registers, np.float32),
    )


@inlined
def prepare(programs: Programs, rule: int, memory: tuple[Any, Any, Any]) -> Program:
    code, reads, registers = memory
    first_constant = FIRST_RESULT + programs.opcodes.shape[1]
    for slot in range(programs.constants.shape[1]):
        value = repeat(programs.constants[rule, slot])
        store(pointer(registers, 0), LANES * (first_constant + slot), value)
    widest_alpha = np.float32(0)
    for branch in range(programs.cuts.shape[1]):
        if programs.branches[rule, branch, 0] != DISPATCH:
            continue
        widest_alpha = max(widest_alpha, programs.cuts[rule, branch])
        first = programs.branches[rule, branch, 1]
        row = pointer(reads, READS_WIDTH * branch)
        row[FIXED_COUNT] = row[COUNT] = row[NEEDS_CRITICAL] = 0
        for step in range(first, first + programs.branches[rule, branch, 2]):
            code[4 * step] = programs.opcodes[rule, step]
            for side in range(3):
                operand = programs.operands[rule, step, side]
                register = operand if operand >= 0 else first_constant - 1 - operand
                code[4 * step + 1 + side] = LANES * register
                if 0 <= operand < FIRST_RESULT:
                    _note_read(row, operand)
    return Program(
        pointer(programs.branches, 3 * rule * programs.cuts.shape[1]),
        pointer(programs.cuts, rule * programs.cuts.shape[1]),
        pointer(code, 0),
        pointer(reads, 0),
        pointer(registers, 0),
        widest_alpha,
    )


@inlined
def _note_read(row: Any, code: int) -> None:
    for index in range(row[COUNT]):
        if row[FIRST_READ + index] == code:
            return
    place = row[FIXED_COUNT] if IS_FIXED[code] else row[COUNT]
    row[FIRST_READ + row[COUNT]] = row[FIRST_READ + place]
    row[FIRST_READ + place] = code
    row[COUNT] += 1
    row[FIXED_COUNT] += IS_FIXED[code]
    row[NEEDS_CRITICAL] |= READS_CRITICAL[code]


@inlined
def _candidates(shop: Shop, machine: int, block: int, alpha: Any) -> Any:
    now, horizon = shop.earliest_start[machine], shop.earliest_end[machine]
    ready = load(shop.queued_ready, block)
    if alpha == 0:
        return ready <= now
    return (ready <= now) | (
        (ready < horizon) & (to_float(ready - now) <= alpha * np.float32(horizon - now))
    )


@inlined
def _only_candidate(shop: Shop, machine: int, alpha: Any) -> int:
    """The place of the only candidate, or -1 if there are several."""
    first = shop.queue[machine]
    count = place = 0
    for each in range(first, first + shop.length[machine], LANES):
        block = opaque(each)
        lanes = bits(_candidates(shop, machine, block, alpha))
        count += count_bits(lanes)
        place = block + first_bit(lanes) if lanes else place
    return place if count == 1 else -1


@inlined
def _execute(program: Program, first: int, length: int) -> Any:
    registers = program.registers
    result = repeat(np.float32(0))
    for step in range(length):
        at = 4 * (first + opaque(step))
        opcode, out = program.code[at], LANES * (FIRST_RESULT + step)
        a, b = load(registers, program.code[at + 1]), load(registers, program.code[at + 2])
        if opcode == ADD:
            result = a + b
        elif opcode == SUBTRACT:
            result = a - b
        elif opcode == MULTIPLY:
            result = a * b
        elif opcode == DIVIDE:
            result = where(b == 0, 1, a / b)
        elif opcode == MINIMUM:
            result = where(a == a, smaller(a, b), a)
        elif opcode == MAXIMUM:
            result = where(a == a, larger(a, b), a)
        elif opcode == SWITCH:
            result = where(load(registers, program.code[at + 3]) > 0, a, b)
        else:
            for lane in range(LANES):
                registers[out + lane] = math.exp(np.float64(registers[program.code[at + 2] + lane]))
            result = load(registers, out)
        result = where(magnitude(result) < SMALLEST_NORMAL, 0, result)
        store(registers, out, result)
    return result


@inlined
def choose(shop: Shop, program: Program, machine: int) -> int:
    """The place in the machine's queue of the operation to start."""
    place = _only_candidate(shop, machine, program.widest_alpha)
    if place >= 0:
        return place
    branch = 0
    while program.branches[3 * branch] != DISPATCH:
        above = attribute(shop, program.branches[3 * branch], machine) > program.cuts[branch]
        branch = program.branches[3 * branch + 1 + above]
    alpha = program.cuts[branch]
    if alpha < program.widest_alpha:
        place = _only_candidate(shop, machine, alpha)
        if place >= 0:
            return place

    reads, row = program.reads, READS_WIDTH * branch
    critical = critical_machine(shop) if reads[row + NEEDS_CRITICAL] else 0
    first, best = shop.queue[machine], np.float32(-np.inf)
    for each in range(first, first + shop.length[machine], LANES):
        block = opaque(each)
        mask = _candidates(shop, machine, block, alpha)
        if not bits(mask):
            continue
        operations = load(shop.queued_operation, block)
        for index in range(reads[row + FIXED_COUNT]):
            code = reads[row + FIRST_READ + opaque(index)]
            store(program.registers, LANES * code, look_up(shop, code, operations))
        for index in range(reads[row + FIXED_COUNT], reads[row + COUNT]):
            code = reads[row + FIRST_READ + opaque(index)]
            values = terminal(shop, code, machine, critical, block, bits(mask))
            store(program.registers, LANES * code, values)
        values = _execute(
            program, program.branches[3 * branch + 1], program.branches[3 * branch + 2]
        )
        values = where(mask & (values == values), values, -np.inf)
        top = highest(values)
        winner = block + first_bit(bits(mask & (values == top)))
        place = winner if (place < 0) | (top > best) else place
        best = max(best, top)
    return place
