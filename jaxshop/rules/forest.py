"""Many trees in a few flat arrays, so that NumPy can work on a whole population at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float32, Int, Int32, UInt8

from jaxshop.arrays import Indices, ranges
from jaxshop.errors import InputError
from jaxshop.rules.tree import SIGNATURES, Definition, Rule, as_action, routed

OWN = tuple(f"own {slot}" for slot in range(32))
"""The symbols that stand for the terminals in a forest's `own`."""
SYMBOLS = (*SIGNATURES, *OWN)
FIRST_OWN = len(SIGNATURES)
CODE = {symbol: code for code, symbol in enumerate(SYMBOLS)}
ARITY = np.array([len(SIGNATURES.get(symbol, ("", ()))[1]) for symbol in SYMBOLS], np.uint8)


def _slots(definitions: Iterable[Definition]) -> dict[Definition, int]:
    """The symbol of each distinct definition."""
    distinct = dict.fromkeys(definitions)
    if len(distinct) > len(OWN):
        raise InputError(
            f"The rules have {len(distinct)} different terminals of their own, and at most "
            f"{len(OWN)} can run together."
        )
    return {definition: code for code, definition in enumerate(distinct, FIRST_OWN)}


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees in postfix order, one after another. A tree may be an action or a bare formula."""

    symbols: UInt8[np.ndarray, " nodes"]  # indices into SYMBOLS
    values: Float32[np.ndarray, " nodes"]  # 0 for a node that is no number
    sizes: Int32[np.ndarray, " nodes"]  # of the subtree that ends at the node
    roots: Int[np.ndarray, " trees"]
    own: tuple[Definition, ...] = ()  # what the symbols in OWN stand for

    @classmethod
    def of(cls, rules: Iterable[Rule]) -> "Forest":
        nodes: list[Rule] = []
        sizes: list[int] = []
        roots = []
        for rule in rules:
            for node in rule.postfix():
                size = 1
                for _ in node.children:
                    size += sizes[-size]
                nodes.append(node)
                sizes.append(size)
            roots.append(len(nodes) - 1)
        own = _slots(node.definition for node in nodes if node.definition)
        codes = [own[node.definition] if node.definition else CODE[node.symbol] for node in nodes]
        return cls(
            np.array(codes, np.uint8),
            np.array([node.value for node in nodes], np.float32),
            np.array(sizes, np.int32),
            np.array(roots, np.int64),
            tuple(own),
        )

    @classmethod
    def join(cls, forests: Sequence["Forest"]) -> "Forest":
        own = _slots(definition for forest in forests for definition in forest.own)
        return cls(
            np.concatenate([forest._symbols_in(own) for forest in forests]),
            np.concatenate([forest.values for forest in forests]),
            np.concatenate([forest.sizes for forest in forests]),
            np.cumsum(np.concatenate([forest.tree_sizes for forest in forests])) - 1,
            tuple(own),
        )

    def with_own(self, own: Sequence[Definition]) -> "Forest":
        """The same trees, with `own` as the first of the terminals that OWN stands for."""
        slots = _slots([*own, *self.own])
        return Forest(self._symbols_in(slots), self.values, self.sizes, self.roots, tuple(slots))

    def _symbols_in(self, own: dict[Definition, int]) -> UInt8[np.ndarray, " nodes"]:
        if not self.own:
            return self.symbols
        return np.array([*range(FIRST_OWN), *(own[d] for d in self.own)], np.uint8)[self.symbols]

    def __len__(self) -> int:
        return len(self.roots)

    @property
    def tree_sizes(self) -> Int32[np.ndarray, " trees"]:
        return self.sizes[self.roots]

    @property
    def rule_sizes(self) -> Int[np.ndarray, " trees"]:
        """The `size` of each tree as a rule: the `dispatch` of a plain formula does not count."""
        actions = self.actions
        firsts = actions - self.sizes[actions] + 1
        plain = (self.symbols[actions] == CODE["dispatch"]) & (self.values[firsts] == 0)
        return self.tree_sizes - 2 * plain

    @property
    def actions(self) -> Int[np.ndarray, " trees"]:
        """The root of each tree's dispatching part, which is the last child of a `route`."""
        return self.roots - (self.symbols[self.roots] == CODE["route"])

    def rule(self, tree: int) -> Rule:
        """One tree as a whole rule."""
        root = self.roots[tree]
        span = slice(root - self.sizes[root] + 1, root + 1)
        stack: list[Rule] = []
        for code, value in zip(
            self.symbols[span].tolist(), self.values[span].tolist(), strict=True
        ):
            split = len(stack) - int(ARITY[code])
            if code >= FIRST_OWN:
                definition = self.own[code - FIRST_OWN]
                stack.append(Rule(definition.name, definition=definition))
            elif code == CODE["route"]:
                stack[split:] = [routed(*stack[split:])]
            else:
                stack[split:] = [Rule(SYMBOLS[code], tuple(stack[split:]), value)]
        return as_action(stack[0])

    def rules(self) -> list[Rule]:
        return [self.rule(tree) for tree in range(len(self))]

    def subtrees(self, nodes: Indices) -> "Forest":
        """The forest of the subtrees that end at `nodes`."""
        sizes = self.sizes[nodes]
        return self.gathered(ranges(nodes - sizes + 1, sizes), sizes)

    def gathered(self, nodes: Indices, tree_sizes: Indices) -> "Forest":
        """Copies of `nodes`, as trees of these sizes."""
        columns = self.symbols.take(nodes), self.values.take(nodes), self.sizes.take(nodes)
        return Forest(*columns, np.cumsum(tree_sizes) - 1, self.own)

    def take(self, trees: Indices) -> "Forest":
        return self.subtrees(self.roots[trees])

    def part(self, trees: slice) -> "Forest":
        """At least one tree. They stand together, so their nodes are not copied."""
        roots = self.roots[trees]
        nodes = slice(roots[0] + 1 - self.sizes[roots[0]], roots[-1] + 1)
        columns = self.symbols[nodes], self.values[nodes], self.sizes[nodes]
        return Forest(*columns, roots - nodes.start, self.own)

    def sibling_before(self, nodes: Indices) -> Indices:
        """The previous child of the same parent. A node's last child stands just before it."""
        return nodes - self.sizes[nodes]
