"""Many trees in a few flat arrays, so that NumPy can work on a whole population at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float32, Int, Int32, UInt8

from jaxshop.arrays import Indices, ranges
from jaxshop.rules.tree import SIGNATURES, Rule, as_action

SYMBOLS = tuple(SIGNATURES)
CODE = {symbol: code for code, symbol in enumerate(SYMBOLS)}
ARITY = np.array([len(children) for _, children in SIGNATURES.values()], np.uint8)


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees in postfix order, one after another. A tree may be an action or a bare formula."""

    symbols: UInt8[np.ndarray, " nodes"]  # indices into SYMBOLS
    values: Float32[np.ndarray, " nodes"]  # 0 for a node that is no number
    sizes: Int32[np.ndarray, " nodes"]  # of the subtree that ends at the node
    roots: Int[np.ndarray, " trees"]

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
        return cls(
            np.array([CODE[node.symbol] for node in nodes], np.uint8),
            np.array([node.value for node in nodes], np.float32),
            np.array(sizes, np.int32),
            np.array(roots, np.int64),
        )

    @classmethod
    def join(cls, forests: Sequence["Forest"]) -> "Forest":
        return cls(
            np.concatenate([forest.symbols for forest in forests]),
            np.concatenate([forest.values for forest in forests]),
            np.concatenate([forest.sizes for forest in forests]),
            np.cumsum(np.concatenate([forest.tree_sizes for forest in forests])) - 1,
        )

    def __len__(self) -> int:
        return len(self.roots)

    @property
    def tree_sizes(self) -> Int32[np.ndarray, " trees"]:
        return self.sizes[self.roots]

    @property
    def rule_sizes(self) -> Int[np.ndarray, " trees"]:
        """The `size` of each tree as a rule: the `dispatch` of a plain formula does not count."""
        firsts = self.roots - self.tree_sizes + 1
        plain = (self.symbols[self.roots] == CODE["dispatch"]) & (self.values[firsts] == 0)
        return self.tree_sizes - 2 * plain

    def rule(self, tree: int) -> Rule:
        """One tree as a whole rule."""
        root = self.roots[tree]
        span = slice(root - self.sizes[root] + 1, root + 1)
        stack: list[Rule] = []
        for code, value in zip(
            self.symbols[span].tolist(), self.values[span].tolist(), strict=True
        ):
            split = len(stack) - int(ARITY[code])
            stack[split:] = [Rule(SYMBOLS[code], tuple(stack[split:]), value)]
        return as_action(stack[0])

    def rules(self) -> list[Rule]:
        return [self.rule(tree) for tree in range(len(self))]

    def subtrees(self, nodes: Indices) -> "Forest":
        """The forest of the subtrees that end at `nodes`."""
        sizes = self.sizes[nodes]
        source = ranges(nodes - sizes + 1, sizes)
        return Forest(
            self.symbols[source], self.values[source], self.sizes[source], np.cumsum(sizes) - 1
        )

    def take(self, trees: Indices) -> "Forest":
        return self.subtrees(self.roots[trees])

    def sibling_before(self, nodes: Indices) -> Indices:
        """The previous child of the same parent. A node's last child stands just before it."""
        return nodes - self.sizes[nodes]
