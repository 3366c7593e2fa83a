"""Counting the kernels, trips to the host and bytes of a step, in XLA's optimised program."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_READS_A_PART = {"gather", "slice", "dynamic-slice"}
_UPDATE_OPERAND = {"dynamic-update-slice": 1, "scatter": 2}
_INSTRUCTION = re.compile(r" +(ROOT )?%(\S+) = (.*?) ([a-z-]+)\(([^)]*)\)(.*)")


class Cost(NamedTuple):
    kernels: float = 0  # launches, with copies on the device
    host_trips: float = 0  # times that the host waits to read a loop's condition
    bytes: float = 0  # read and written, as if there were no cache

    def plus(self, other: "Cost", times: float = 1) -> "Cost":
        return Cost(*(ours + times * theirs for ours, theirs in zip(self, other, strict=True)))


class Instruction(NamedTuple):
    name: str
    kind: str
    bytes: int  # of its result
    operands: list[str]
    attributes: str

    def callee(self, role: str) -> str:
        return re.findall(rf"{role}=%([\w.-]+)", self.attributes)[0]

    @property
    def turns(self) -> int | None:
        """Of a loop, if XLA knows them. Then the host does not read the loop's condition."""
        known = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.attributes)
        return int(known[1]) if known else None


Computation = dict[str, Instruction]
"""By name. The result comes last."""


def _bytes(shape: str) -> int:
    arrays = re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", sizes)))
        for bits, sizes in arrays
    )


def _parse(text: str) -> dict[str, Computation]:
    computations = {}
    for entry, name, body in re.findall(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S):
        lines = sorted(_INSTRUCTION.findall(body), key=lambda line: bool(line[0]))
        computations["ENTRY" if entry else name] = {
            result: Instruction(result, kind, _bytes(shape), re.findall(r"%([\w.-]+)", ins), rest)
            for _, result, shape, kind, ins, rest in lines
        }
    return computations


def _read(array: Instruction, fusion: Computation) -> int:
    """How much of an array a kernel reads. An update in place reads none of it."""
    total = 0
    for user in (each for each in fusion.values() if array.name in each.operands):
        if user.kind == "bitcast":
            total += _read(user, fusion)
        elif user.kind in _READS_A_PART and user.operands[0] == array.name:
            total += user.bytes
        elif user.kind not in _UPDATE_OPERAND or user.operands[0] != array.name:
            total += array.bytes
    return min(total, array.bytes)


def _written(result: Instruction, fusion: Computation) -> int:
    if result.kind in ("tuple", "bitcast"):
        return sum(_written(fusion[name], fusion) for name in result.operands)
    if result.kind in _UPDATE_OPERAND:
        return fusion[result.operands[_UPDATE_OPERAND[result.kind]]].bytes
    return result.bytes


class Program:
    """A compiled program whose costliest loop runs the steps, in rounds of a fixed number.

    A loop inside a step may turn as often as the data ask. `rounds` says how often, by the turns
    of the fixed loop inside it: {8: 4} is four rounds of eight. By default it turns once.
    """

    def __init__(self, text: str, rounds: Mapping[int, int] | None = None) -> None:
        self._computations, self._rounds = _parse(text), rounds or {}

    def step(self) -> Cost:
        """The mean cost of one step, with its share of the loop around it."""
        loop = max(self._loops("ENTRY"), key=lambda loop: self._cost(loop.callee("body")))
        turn = self._cost(loop.callee("body")).plus(self._look(loop))
        return Cost().plus(turn, 1 / self._inner_turns(loop))

    def _loops(self, computation: str) -> list[Instruction]:
        return [each for each in self._computations[computation].values() if each.kind == "while"]

    def _inner_turns(self, loop: Instruction) -> int:
        return next((each.turns for each in self._loops(loop.callee("body")) if each.turns), 1)

    def _look(self, loop: Instruction) -> Cost:
        return self._cost(loop.callee("condition")).plus(Cost(host_trips=1))

    def _cost(self, computation: str) -> Cost:
        total = Cost()
        for each in self._computations[computation].values():
            if each.kind == "while":
                turns = each.turns or self._rounds.get(self._inner_turns(each), 1)
                total = total.plus(self._cost(each.callee("body")), turns)
                if each.turns is None:
                    total = total.plus(self._look(each), turns + 1)
            elif each.kind == "fusion":
                fusion = self._computations[each.callee("calls")]
                read = sum(_read(p, fusion) for p in fusion.values() if p.kind == "parameter")
                total = total.plus(Cost(1, 0, read + _written([*fusion.values()][-1], fusion)))
            elif each.kind in ("conditional", "call"):
                raise ValueError(f"The cost of a {each.kind} is not counted: {each.name}.")
            elif each.kind not in _FREE:
                total = total.plus(Cost(1, 0, 2 * each.bytes))
        return total
