"""Which trees a representation allows, and growing random ones a level at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from jaxshop.arrays import Indices, ranges
from jaxshop.errors import InputError, one_of
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import ARITY, CODE, OWN, SYMBOLS, Forest
from jaxshop.rules.named import ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED, TERMINALS
from jaxshop.rules.tree import Definition

REPRESENTATIONS = ("r1", "r2", "r3", "gp3", "extended")

FUNCTIONS = ("+", "-", "*", "/", "neg", "min", "max", "exp", "switch", "abs", "sqrt", "log")
PAPER_FUNCTIONS, EXTENDED_FUNCTIONS = FUNCTIONS[:5], FUNCTIONS[:7]
_FUNCTION_WORDS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}

PAPER_TERMINALS = ("RJ", "RO", "RT", "PR", "W", "DD", "RM")
MACHINE_TERMINALS = ("MTW", "MRW", "MTO", "MRO", "MAW")
MAKESPAN_TERMINALS = (
    *("RO", "SPR", "SRT", "SNPT", "SNPT2", "DELAY", "QNEXT", "QNEXT2"),
    *("NIDLE", "NLOAD", "TOC", "PC", "RTREL", "JOBVSM", "SLOPE"),
)
DUE_DATE_TERMINALS = ("W", "SPR", "SRT", "DELAY", "QNEXT", "QNEXT2", "SLOPE", "SSL", "SODD")
DYNAMIC_TERMINALS = (
    *("PT", "NPT", "WKR", "NOR", "NIQ", "WIQ", "NINQ", "WINQ", "OWT", "MWT", "NWT", "TIS", "W"),
    *("RDD", "SL", "RFDD"),
)
CHANGEOVER_TERMINALS = ("SCO", "FAMQ")
# With a choice of machines, a job's later machines are not known yet.
FLEXIBLE_MAKESPAN_TERMINALS = (
    *("RO", "SPR", "SRT", "SNPT", "DELAY", "QNEXT", "NLOAD", "RTREL", "JOBVSM", "CRIT", "JCRIT"),
    *("PULL", "NNOPT", "SNBACKLOG"),
)
FLEXIBLE_DYNAMIC_TERMINALS = ("SPR", "SRT", "RO", "SNPT", "QLEN", "SNBACKLOG")
STATIC_ROUTING_TERMINALS = (
    *("SPR", "EXTRA", "SFINISH", "SBACKLOG", "DELAY", "QLEN", "CLASH", "MLOAD", "CRIT"),
    *("JCRIT", "JOBVSM"),
)
DYNAMIC_ROUTING_TERMINALS = ("SPR", "SRT", "SBACKLOG", "DELAY", "QLEN", "SHORTER", "LONGER", "STAY")


class Slot(IntEnum):
    """A place in a tree. It is finer than a node's type: GP-3 has two sorts of formula."""

    ACTION = 0
    CONDITION = 1
    ATTRIBUTE = 2
    THRESHOLD = 3
    ALPHA = 4
    PRIORITY = 5  # a simple rule, or a formula if the representation has them
    FORMULA = 6
    MACHINE_FORMULA = 7
    SWITCH = 8
    ROUTE = 9  # the root of a rule with both parts
    ROUTING = 10


Productions = dict[Slot, dict[str, tuple[Slot, ...]]]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each node of a forest stands in its tree."""

    slots: np.ndarray
    levels: np.ndarray  # 1 at the root; a `route` has 0, so that each part may be as deep as a rule
    heights: np.ndarray  # 1 at a leaf


class Grammar:
    """The symbols that each slot may hold, and the slots of their children.

    `own` has the user's terminals, which the symbols in OWN stand for in all its forests.
    """

    def __init__(
        self, root: Slot, productions: Productions, own: tuple[Definition, ...] = ()
    ) -> None:
        self.root, self.productions, self.own = root, productions, own
        self.child_slots = np.zeros((len(Slot), len(SYMBOLS), 3), np.uint8)
        # [slot, 0] lists the leaves and [slot, 1] the inner symbols, the shallowest first.
        self._options = np.zeros((len(Slot), 2, len(SYMBOLS)), np.uint8)
        self._fitting = np.zeros((len(Slot), 2, 4), np.int64)  # how many fit in 0 to 3 levels
        for slot, symbols in productions.items():
            if "constant" in symbols:  # a rule to start from may have any function
                below = Slot.FORMULA if slot is Slot.PRIORITY else slot
                self.child_slots[slot, [CODE[name] for name in FUNCTIONS]] = below
            for symbol, children in sorted(symbols.items(), key=lambda item: item[0] == "if"):
                inner, levels = int(bool(children)), 3 if symbol == "if" else 1 + bool(children)
                self.child_slots[slot, CODE[symbol], : len(children)] = children
                self._options[slot, inner, self._fitting[slot, inner, -1]] = CODE[symbol]
                self._fitting[slot, inner, levels:] += 1

    @classmethod
    def of(
        cls,
        representation: str,
        terminals: Sequence[str] = PAPER_TERMINALS,
        functions: Sequence[str] = (),
        routing_terminals: Sequence[str] | None = None,
        own: tuple[Definition, ...] = (),
    ) -> "Grammar":
        """With `routing_terminals`, every tree is a `route` of a routing formula and a rule. In
        r1, which has no formulas, the routing is one of the named ones."""
        functions = functions or usual_functions(representation)
        symbols = {each.name: symbol for each, symbol in zip(own, OWN, strict=False)}

        def formulas(slot: Slot, names: Sequence[str]) -> dict[str, tuple[Slot, ...]]:
            allowed = [*functions, *(symbols.get(name, name) for name in names), "constant"]
            return {name: (slot,) * ARITY[CODE[name]] for name in allowed}

        if routing_terminals:
            plain = cls.of(representation, terminals, functions, own=own)
            routing = formulas(Slot.ROUTING, routing_terminals)
            above: Productions = {
                Slot.ROUTE: {"route": (Slot.ROUTING, plain.root)},
                Slot.ROUTING: dict.fromkeys(ROUTING_RULES, ())
                if representation == "r1"
                else routing,
            }
            return cls(Slot.ROUTE, plain.productions | above, own)
        productions: Productions = {Slot.FORMULA: formulas(Slot.FORMULA, terminals)}
        if representation == "r2":
            return cls(Slot.FORMULA, productions, own)
        if representation == "gp3":
            productions[Slot.MACHINE_FORMULA] = formulas(Slot.MACHINE_FORMULA, MACHINE_TERMINALS)
            productions[Slot.SWITCH] = {"switch": (Slot.MACHINE_FORMULA, *[Slot.FORMULA] * 2)}
            return cls(Slot.SWITCH, productions, own)
        if representation == "r1":
            productions = {}
        # A named rule is one node that no small step can improve, and extended runs get stuck on
        # it.
        named = {} if representation == "extended" else dict.fromkeys(SIMPLE_RULES, ())
        productions |= {
            Slot.ACTION: {
                "if": (Slot.CONDITION, Slot.ACTION, Slot.ACTION),
                "dispatch": (Slot.ALPHA, Slot.PRIORITY),
            },
            Slot.CONDITION: dict.fromkeys(["<=", ">"], (Slot.ATTRIBUTE, Slot.THRESHOLD)),
            Slot.ATTRIBUTE: dict.fromkeys(ATTRIBUTES, ()),
            Slot.THRESHOLD: {"threshold": ()},
            Slot.ALPHA: {"alpha": ()},
            Slot.PRIORITY: named | productions.get(Slot.FORMULA, {}),
        }
        return cls(Slot.ACTION, productions, own)

    @property
    def routes(self) -> bool:
        """Whether its trees have a routing formula."""
        return self.root is Slot.ROUTE

    def needs(self, max_depth: int, max_nodes: int | None) -> Needs:
        """The most that a compiled tree of this grammar can need."""
        symbols = {symbol for options in self.productions.values() for symbol in options}
        names = sorted(n for n in symbols - ATTRIBUTES.keys() if n.isupper() or n in OWN)
        read = compile_forest(replace(leaves(names), own=self.own)).needs
        halves = (3 if Slot.SWITCH in self.productions else 2) + (2 if self.routes else 0)
        nodes = max_nodes or 2**max_depth * halves // 2
        branches = (max_nodes // 3 if max_nodes else 2 ** (max_depth - 1)) if "if" in symbols else 1
        # A named rule or a derived terminal is one node and up to three instructions.
        instructions = nodes * (2 if max_nodes else 1)
        used = frozenset(symbols.difference(OWN) | {"-"})
        return read | Needs(used, instructions, nodes // 2 + 1, max(1, branches) + self.routes)

    def layout(self, forest: Forest) -> Layout:
        slots, levels = np.zeros((2, len(forest.symbols)), np.uint8)
        heights = np.ones(len(forest.symbols), np.uint8)
        depth = 0 if self.routes else 1
        slots[forest.roots], levels[forest.roots] = self.root, depth
        parents, families = forest.roots[forest.tree_sizes > 1], []
        while len(parents):
            depth += 1
            symbols = forest.symbols[parents]
            position = ARITY.take(symbols) - 1
            cells = 3 * (slots[parents].astype(np.int64) * len(SYMBOLS) + symbols) + position
            children, inner = parents - 1, []
            while len(parents):
                slots[children], levels[children] = self.child_slots.take(cells), depth
                sizes = forest.sizes[children]
                families.append((parents, children))
                inner.append(children.compress(sizes > 1))
                more = np.flatnonzero(position > 0)
                parents, cells, position = parents[more], cells[more] - 1, position[more] - 1
                children = (children - sizes)[more]
            parents = np.concatenate(inner)
        for parents, children in reversed(families):
            heights[parents] = np.maximum(heights[parents], heights[children] + 1)
        return Layout(slots, levels, heights)

    def pick(
        self, rng: np.random.Generator, slots: Indices, inner: Indices, room: Indices
    ) -> Indices:
        """A random leaf or inner symbol for each slot, of those that fit in `room` levels."""
        counts = self._fitting[slots, inner, np.minimum(room, 3)]
        return self._options[slots, inner, (rng.random(len(slots)) * counts).astype(np.int64)]

    def grow(
        self, rng: np.random.Generator, slots: Indices, depths: Indices, full: np.ndarray
    ) -> Forest:
        """A random tree for each slot. A `full` tree takes inner nodes for as long as they fit."""
        levels: list[tuple[Indices, Indices]] = []
        while not levels or len(slots):
            has_leaf = self._fitting[slots, 0, -1] > 0
            room = np.where(has_leaf, depths, np.maximum(depths, 2))
            has_inner = self._fitting[slots, 1, np.minimum(room, 3)] > 0
            inner = has_inner & (~has_leaf | full | (rng.random(len(slots)) < 0.5))
            symbols = self.pick(rng, slots, inner.astype(np.int64), room)
            arity = ARITY[symbols].astype(np.int64)
            parents = np.repeat(np.arange(len(slots)), arity)
            levels.append((symbols, parents))
            position = ranges(np.zeros_like(arity), arity)
            slots = self.child_slots[slots[parents], symbols[parents], position]
            depths = np.where(symbols == CODE["route"], depths, room - 1)[parents]
            full = full[parents]
        return replace(_assemble(rng, levels), own=self.own)


def leaves(symbols: Sequence[str], values: np.ndarray | float = 0) -> Forest:
    """Trees of one node each."""
    codes, count = np.array([CODE[symbol] for symbol in symbols], np.uint8), len(symbols)
    return Forest(
        codes, np.full(count, values, np.float32), np.ones(count, np.int32), np.arange(count)
    )


def _assemble(rng: np.random.Generator, levels: list[tuple[Indices, Indices]]) -> Forest:
    """Put trees in postfix order. A level is its symbols and the parent of each node below it."""
    level_sizes = [np.zeros(0, np.int64)]
    for symbols, parents in reversed(levels):
        below = np.bincount(parents, level_sizes[0], len(symbols)).astype(np.int64)
        level_sizes.insert(0, 1 + below)
    roots = ends = np.cumsum(level_sizes[0]) - 1
    count = int(level_sizes[0].sum())
    all_symbols, all_sizes = np.zeros(count, np.uint8), np.zeros(count, np.int32)
    for (symbols, parents), sizes, below in zip(levels, level_sizes, level_sizes[1:], strict=False):
        all_symbols[ends], all_sizes[ends] = symbols, sizes
        ends = (ends - np.cumsum(sizes - 1) - 1)[parents] + np.cumsum(below)
    return Forest(all_symbols, random_values(rng, all_symbols), all_sizes, roots)


def random_values(rng: np.random.Generator, symbols: Indices) -> np.ndarray:
    """Constants and α from U[0, 1], thresholds from 0.1, 0.2, ... 1, and 0 for other symbols."""
    values = np.zeros(len(symbols), np.float32)
    uniform = np.flatnonzero((symbols == CODE["constant"]) | (symbols == CODE["alpha"]))
    # Three decimals keep an evolved rule readable.
    values[uniform] = rng.integers(0, 1001, len(uniform)) / 1000
    thresholds = np.flatnonzero(symbols == CODE["threshold"])
    values[thresholds] = rng.integers(1, 11, len(thresholds)) / 10
    return values


def usual_functions(representation: str) -> tuple[str, ...]:
    return EXTENDED_FUNCTIONS if representation == "extended" else PAPER_FUNCTIONS


def usual_terminals(
    objectives: Sequence[str], dynamic: bool, flexible: bool = False
) -> tuple[str, ...]:
    """Those of the extended representation."""
    if dynamic and flexible:
        return (*FLEXIBLE_DYNAMIC_TERMINALS, *_dynamic_job_terminals(objectives))
    if dynamic:
        return DYNAMIC_TERMINALS
    makespan = FLEXIBLE_MAKESPAN_TERMINALS if flexible else MAKESPAN_TERMINALS
    sets = [makespan if name == "makespan" else DUE_DATE_TERMINALS for name in objectives]
    return tuple(dict.fromkeys(name for names in sets for name in names))


def usual_routing_terminals(objectives: Sequence[str], dynamic: bool) -> tuple[str, ...]:
    if dynamic:
        return (*DYNAMIC_ROUTING_TERMINALS, *_dynamic_job_terminals(objectives))
    return (*STATIC_ROUTING_TERMINALS, *(() if set(objectives) == {"makespan"} else ("W", "SSL")))


def _dynamic_job_terminals(objectives: Sequence[str]) -> tuple[str, ...]:
    """Weights, slack and age, unless only the mean flow time counts."""
    return () if set(objectives) == {"flow-time"} else ("W", "SSL", "TIS")


def _listed(what: str, names: Iterable[str]) -> list[str]:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not (listed := list(names) if isinstance(names, Iterable) else []):
        raise InputError(f"A run needs a list of at least one {what}.")
    return listed


def terminal_names(names: Iterable[str], own: Iterable[str] = ()) -> tuple[str, ...]:
    """Check a user's choice of terminals, and spell them as the rule language does."""
    known = [*TERMINALS, *DERIVED, *own]
    return tuple(dict.fromkeys(one_of("terminal", n, known) for n in _listed("terminal", names)))


def function_names(names: Iterable[str]) -> tuple[str, ...]:
    """Check a user's choice of functions, and put it in the order of FUNCTIONS.

    >>> function_names("max, mul, +")
    ('+', '*', 'max')
    """
    known = [*FUNCTIONS, *_FUNCTION_WORDS]
    spelt = [one_of("function", name, known) for name in _listed("function", names)]
    chosen = {_FUNCTION_WORDS.get(name, name) for name in spelt}
    return tuple(name for name in FUNCTIONS if name in chosen)
