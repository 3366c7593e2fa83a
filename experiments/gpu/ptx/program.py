"""A kernel as the tables that the machine runs."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from experiments.gpu.ptx import bits, flow, instructions
from experiments.gpu.ptx.syntax import Statement, elements, parse

COMPUTE, LOAD, LOAD_READ_ONLY, LOAD_PARAMETER, STORE = range(5)
FINISHED = 2**31 - 1
"""The rank of a thread that has returned."""
ZERO, THREAD, BLOCK, BLOCK_SIZE, GRID_SIZE, CLOCK = range(6)
"""The first registers."""
_SPECIAL = ("0", "%tid.x", "%ctaid.x", "%ntid.x", "%nctaid.x", "%clock")

STEP = np.dtype(
    [
        ("function", "i8"),  # the address of a compiled instruction
        ("offset", "i8"),  # of an access
        ("action", "i4"),
        ("line", "i4"),
        ("guard", "i4"),  # a thread skips the step if this register's lowest bit is `skip`
        ("skip", "i4"),
        ("subject", "i4"),  # the register of the result, or of the address
        ("operands", "i4", 4),  # the registers to compute from, to load or to store
        ("elements", "i4"),
        ("size", "i4"),  # the bytes of an element
        ("signed", "i4"),
    ]
)
RUN = np.dtype(
    [
        (name, "i8")
        for name in ("first", "end", "cost", "line", "chooser", "mask", "exits", "exit_count")
    ]
)
"""Steps that follow one another. After them, `chooser & mask` says which exit a thread takes."""

_ACCESS = re.compile(
    r"(?P<action>ld|ld\.global|ld\.global\.nc|ld\.param|st|st\.global)"
    r"(?:\.v(?P<elements>[24]))?\.(?P<kind>[bsu](?:8|16|32|64)|f32|f64)"
)
_ACTIONS = {"ld": LOAD, "ld.nc": LOAD_READ_ONLY, "ld.param": LOAD_PARAMETER, "st": STORE}
_ADDRESS = re.compile(r"\[([^+]+)(?:\+(-?\d+))?\]")
_BRANCHES = ("bra", "bra.uni", "brx.idx", "brx.idx.uni", "ret", "exit")


class Program:
    """The PTX of one kernel, ready to launch.

    Args:
        text: The PTX.

    Raises:
        PtxError: It has an instruction, a modifier or an operand that is not known, even where no
            thread goes.
    """

    def __init__(self, text: str) -> None:
        self.kernel = parse(text)
        self.registers = {name: number for number, name in enumerate(_SPECIAL)}
        self.constants = {ZERO: 0}
        """A number in the text gets a register too. So does the address of a parameter."""
        self._steps: list[np.void] = []
        statements = self.kernel.statements
        after_branches = (n + 1 for n, each in enumerate(statements) if each.name in _BRANCHES)
        cuts = sorted({0, len(statements), *self.kernel.labels.values(), *after_branches})
        self._place_of = {cut: place for place, cut in enumerate(cuts)}
        decoded = [self._run(statements[a:b], self._place_of[b]) for a, b in pairwise(cuts)]
        decoded.append((np.zeros(1, RUN)[0], [FINISHED]))  # the closing brace
        self.steps = np.array(self._steps, STEP)
        self.runs, self.exits, self.start = _by_rank(decoded)

    def _run(self, statements: list[Statement], following: int) -> tuple[np.void, list[int]]:
        """A run, and the places to which it leads."""
        run, targets = np.zeros(1, RUN)[0], [following]
        run["first"], run["line"] = len(self._steps), statements[-1].line
        for statement in statements:
            if statement.name in _BRANCHES:
                targets = self._branch(statement, run, following)
            elif access := _ACCESS.fullmatch(statement.name):
                run["cost"] += self._access(statement, access)
            else:
                run["cost"] += sum(map(self._computation, _without_vectors(statement)))
        run["end"] = len(self._steps)
        return run, targets

    def _branch(self, statement: Statement, run: np.void, following: int) -> list[int]:
        if statement.name.startswith("brx"):
            index, table = _operands(statement, 2)
            if statement.guard or table not in self.kernel.tables:
                raise statement.error("it needs a list of targets, and no guard")
            run["chooser"], run["mask"] = self._register(statement, index), 2**32 - 1
            run["cost"] += instructions.INDEXED_BRANCH_COST
            return [self._place(statement, label) for label in self.kernel.tables[table]]
        if statement.name.startswith("bra"):
            target, cost = self._place(statement, *_operands(statement, 1)), instructions.JUMP_COST
        else:
            target, cost = FINISHED, instructions.RETURN_COST
        if not statement.guard:
            run["cost"] += cost
            return [target]
        run["chooser"], run["mask"] = self._register(statement, statement.guard), 1
        run["cost"] += instructions.BRANCH_COST
        return [target, following] if statement.negated else [following, target]

    def _place(self, statement: Statement, label: str) -> int:
        if label not in self.kernel.labels:
            raise statement.error(f"there is no label {label}")
        return self._place_of[self.kernel.labels[label]]

    def _access(self, statement: Statement, name: re.Match[str]) -> int:
        action, kind = _ACTIONS[name["action"].replace(".global", "")], name["kind"]
        vector, place = _operands(statement, 2)[:: -1 if action == STORE else 1]
        values, address = elements(vector), _ADDRESS.fullmatch(place)
        if not address or len(values) != int(name["elements"] or 1):
            raise statement.error("its operands do not fit it")
        self._add(
            statement,
            self._register(statement, address[1]),
            [self._register(statement, each, kind, written=action != STORE) for each in values],
            action=action,
            offset=int(address[2] or 0),
            elements=len(values),
            size=bits.width(kind) // 8,
            signed=kind[0] == "s",
        )
        return 0 if action == LOAD_PARAMETER else instructions.ACCESS_COST

    def _computation(self, statement: Statement) -> int:
        if not (operation := instructions.operation(statement.name)):
            raise statement.error("the interpreter does not know this instruction")
        result, *sources = _operands(statement, len(operation.kinds))
        kinds = [statement.name[-3:] if k[0] == "b" else k for k in operation.kinds[1:]]
        self._add(
            statement,
            self._register(statement, result, written=True),
            [self._register(statement, *each) for each in zip(sources, kinds, strict=True)],
            action=COMPUTE,
            function=operation.address,
        )
        return operation.cost

    def _add(self, statement: Statement, subject: int, operands: list[int], **fields: Any) -> None:
        step = np.zeros(1, STEP)[0]
        step["line"], step["subject"] = statement.line, subject
        step["operands"][: len(operands)] = operands
        if statement.guard:
            step["guard"] = self._register(statement, statement.guard)
            step["skip"] = statement.negated
        for name, value in fields.items():
            step[name] = value
        self._steps.append(step)

    def _register(
        self, statement: Statement, operand: str, kind: str = "", written: bool = False
    ) -> int:
        if operand in self.kernel.registers or (written and operand == "_"):
            return self.registers.setdefault(operand, len(self.registers))
        if written:
            raise statement.error(f"{operand} is no register that it can write")
        if operand in _SPECIAL:
            return self.registers[operand]
        if (value := self._constant(operand, kind)) is None:
            raise statement.error(f"the interpreter does not know the operand {operand}")
        number = self.registers.setdefault(str(value), len(self.registers))
        self.constants[number] = (value + 2**63) % 2**64 - 2**63
        return number

    def _constant(self, operand: str, kind: str) -> int | None:
        if operand in (names := list(self.kernel.parameters)):
            return sum(self.kernel.parameters[name] for name in names[: names.index(operand)])
        if re.fullmatch(r"0[fF][\da-fA-F]{8}|0[dD][\da-fA-F]{16}", operand):
            fits = kind[1:] == str(4 * len(operand[2:]))
            return int(operand[2:], 16) if fits else None
        if kind[:1] != "f" and re.fullmatch(r"-?(0|[1-9]\d*|0[xX][\da-fA-F]+)U?", operand):
            return int(operand.rstrip("U"), 0)
        return None


def _operands(statement: Statement, count: int) -> list[str]:
    if len(statement.operands) != count:
        raise statement.error(f"it takes {count} operands, not {len(statement.operands)}")
    return statement.operands


def _without_vectors(statement: Statement) -> list[Statement]:
    """A mov that splits a register in two or joins two, as instructions with one result."""
    if not (half := {"mov.b32": "b16", "mov.b64": "b32"}.get(statement.name)):
        return [statement]
    results, sources = map(elements, _operands(statement, 2))
    if len(results) == 2:
        return [
            statement._replace(name=f"mov.{which}.{half}", operands=[result, *sources])
            for which, result in zip(("low", "high"), results, strict=True)
        ]
    if len(sources) == 2:
        return [statement._replace(name=f"mov.pair.{half}", operands=[*results, *sources])]
    return [statement]


def _by_rank(decoded: list[tuple[np.void, list[int]]]) -> tuple[np.ndarray, np.ndarray, int]:
    """The run of each rank, the ranks to which their exits lead, and the rank of the first."""
    stops = flow.stops([[to for to in targets if to != FINISHED] for _, targets in decoded])
    ranks = {stop: rank for rank, stop in enumerate(stops)} | {flow.Stop(FINISHED): FINISHED}
    exits: list[int] = []
    for place, (run, targets) in enumerate(decoded):
        run["exits"], run["exit_count"] = len(exits), len(targets)
        own = ranks[flow.Stop(place)]
        exits += [ranks[flow.Stop(to, again=ranks[flow.Stop(to)] <= own)] for to in targets]
    runs = np.array([decoded[stop.place][0] for stop in stops], RUN)
    return runs, np.array(exits, np.int32), ranks[flow.Stop(0)]
