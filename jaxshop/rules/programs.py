"""The compiled form of rules: fixed-size tensors that the fast engines interpret."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float32, Int8, Int16, UInt64

from jaxshop.arrays import Indices, as_items
from jaxshop.rules.expressions import Expression
from jaxshop.rules.forest import OWN, Forest
from jaxshop.rules.terminals import ATTRIBUTES, EXPRESSIONS, TERMINALS
from jaxshop.rules.tree import Definition

OPCODES = ("+", "-", "*", "/", "min", "max", "exp", "switch", "abs", "sqrt", "log")
"""With operands (a, b, c): a + b, ..., max(a, b), exp(b), a if c > 0 else b, abs(b), sqrt(b) and
log(b). -x is 0 - x."""

ZERO = -1
"""The operand that reads constant 0 of a rule, which is always 0.

Operand -1 - i reads constant i.
"""
OPERANDS = (*TERMINALS, *OWN)
FIRST_RESULT = len(OPERANDS)
"""Operands from 0 up to this read OPERANDS; FIRST_RESULT + i reads result i of the same
formula."""
DISPATCH = -1
"""Stands in place of the attribute in a branch that tests nothing."""
ROUTE = -2
"""Stands there in the branch that holds the routing formula."""

Digests = UInt64[np.ndarray, "_rules 2"]


class Programs(NamedTuple):
    """One row for each rule. As a named tuple of arrays, it can be passed through `jax.jit`.

    A rule starts at branch 0. A branch (attribute, below, above) goes on to branch `below` if the
    attribute is at most its cut, else to `above`. A branch (DISPATCH, first, length) has α as its
    cut, and its priority is the last result of instructions `first` to `first + length - 1`.
    Instructions are the inner nodes of a formula in postfix order; leaves are their operands.
    If the rule has a routing formula, branch 0 is (ROUTE, first, length), and the rest starts at 1.
    If the population has terminals of its own, the last branch is their `own_mark`.
    """

    opcodes: Int8[np.ndarray, "rules instructions"]  # padding: 0
    operands: Int16[np.ndarray, "rules instructions 3"]  # padding: ZERO
    constants: Float32[np.ndarray, "rules constants"]  # padding: 0
    branches: Int16[np.ndarray, "rules branches 3"]  # padding: 0, never reached
    cuts: Float32[np.ndarray, "rules branches"]  # padding: 0


def own_mark(own: tuple[Definition, ...]) -> tuple[int, int, int]:
    """A branch that is never reached, by which tensors alone tell whose own terminals they read."""
    first, second = np.frombuffer(hashlib.sha256(repr(own).encode()).digest(), "<i2")[:2].tolist()
    return 0, -1 - first % 2**15, second


@dataclass(frozen=True)
class Needs:
    """What some programs use. An engine that compiles may leave everything else out."""

    names: frozenset[str]  # terminals, attributes and opcodes
    instructions: int = 1  # the most in one rule
    constants: int = 1
    branches: int = 1
    own: tuple[Definition, ...] = ()  # what the names in OWN stand for

    @cached_property
    def terminals(self) -> dict[int, Expression]:
        """The terminals that are read, by their operand."""
        known = EXPRESSIONS | {name: d.expression for name, d in zip(OWN, self.own, strict=False)}
        read = self.names & known.keys()
        return {code: known[name] for code, name in enumerate(OPERANDS) if name in read}

    @cached_property
    def attributes(self) -> dict[int, Expression]:
        """The attributes that are read, by their number in a branch."""
        return {code: EXPRESSIONS[n] for code, n in enumerate(ATTRIBUTES) if n in self.names}

    @cached_property
    def state(self) -> frozenset[str]:
        """The `state` of all those expressions: the sums that an engine has to keep."""
        expressions = [*self.terminals.values(), *self.attributes.values()]
        return frozenset[str]().union(*(expression.state for expression in expressions))

    def __or__(self, other: "Needs") -> "Needs":
        """Room for both. Where their own terminals differ, those on the left count."""
        return Needs(
            self.names | other.names,
            max(self.instructions, other.instructions),
            max(self.constants, other.constants),
            max(self.branches, other.branches),
            self.own or other.own,
        )


@dataclass(frozen=True, eq=False)
class Population:
    """Compiled rules, beside the trees that they came from."""

    forest: Forest
    programs: Programs

    def __len__(self) -> int:
        return len(self.forest)

    def take(self, rules: Indices) -> "Population":
        return Population(self.forest.take(rules), Programs(*(t[rules] for t in self.programs)))

    def part(self, rules: slice) -> "Population":
        """Rules that stand together, without a copy."""
        return Population(self.forest.part(rules), Programs(*(t[rules] for t in self.programs)))

    @cached_property
    def needs(self) -> Needs:
        opcodes, operands, constants, branches, _ = self.programs
        # Padding is (0, 0, 0), and no real test leads back to branch 0.
        tests = branches[..., 0][(branches[..., 0] >= 0) & (branches[..., 1] > 0)]
        names = set()
        for table, codes in (
            (OPCODES, opcodes.ravel()),
            (OPERANDS, operands[(operands >= 0) & (operands < FIRST_RESULT)]),
            (ATTRIBUTES, tests),
        ):
            counts = np.bincount(codes, minlength=len(table))
            names |= {name for name, count in zip(table, counts, strict=True) if count}
        sizes = opcodes.shape[1], constants.shape[1], branches.shape[1]
        return Needs(frozenset(names), *sizes, self.forest.own)

    def digests(self) -> Digests:
        """128 bits for each rule: the same for equal programs, however they are padded.

        Each half is a sum of the program's 32-bit words times random numbers, modulo 2**64. So two
        programs that differ agree in both with a chance below 2**-65, and mostly far below.
        """
        opcodes, operands, constants, branches, cuts = self.programs
        digests = np.zeros((len(self), 2), np.uint64)
        if own := self.forest.own:
            branches, cuts = branches[:, :-1], cuts[:, :-1]
            digests += np.frombuffer(hashlib.sha256(repr(own).encode()).digest(), np.uint64, 2)
        # Padding becomes 0, which adds nothing.
        for seed, table in enumerate((opcodes, operands - ZERO, constants, branches, cuts)):
            words = _as_words(table)
            digests += np.einsum("ij,kj->ik", words, _multipliers(seed, words.shape[1]))
        return digests

    def keys(self) -> list[bytes]:
        """One key for each rule: the same for equal programs, however they are padded."""
        return list(as_items(self.digests()).tolist())


def _as_words(table: np.ndarray) -> np.ndarray:
    """Each rule's part of a table as 32-bit words, with zeros to fill the last one."""
    rows = np.ascontiguousarray(table).reshape(len(table), -1).view(np.uint8)
    if missing := -rows.shape[1] % 4:
        rows = np.concatenate([rows, np.zeros((len(rows), missing), np.uint8)], axis=1)
    return rows.view(np.uint32)


@lru_cache(maxsize=256)
def _multipliers(seed: int, count: int) -> np.ndarray:
    """Two rows of random numbers, which begin alike for any count."""
    return np.random.default_rng(seed).integers(2**64, size=(count, 2), dtype=np.uint64).T.copy()
