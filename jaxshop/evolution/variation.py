"""Crossover and mutation, each for a whole population at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxshop.arrays import Indices, ranges, stable_order
from jaxshop.evolution.grammar import Grammar, Slot, leaves
from jaxshop.rules.forest import ARITY, CODE, SYMBOLS, Forest
from jaxshop.rules.named import SIMPLE_RULES

TRIES = 5
"""How often a child that is past a limit is made anew, before its parent takes its place."""
MUTATION_DEPTH = 5

_IS_SIMPLE_RULE = np.isin(SYMBOLS, list(SIMPLE_RULES))

# [slot, sort]: whether the slot accepts a subtree of that sort.
_ACCEPTS = np.eye(len(Slot), dtype=bool)
_ACCEPTS[Slot.PRIORITY, Slot.FORMULA] = True
# The sorts that a slot accepts stand in a row, from its own up to this one.
_END_OF_ACCEPTED = np.arange(len(Slot)) + _ACCEPTS.sum(axis=1)


@dataclass(frozen=True)
class Limits:
    depth: int
    nodes: int | None = None


def ramped_half_and_half(
    rng: np.random.Generator, grammar: Grammar, count: int, depths: range, limits: Limits
) -> Forest:
    """Random trees with depths drawn from `depths`, half of them full."""
    batches: list[Forest] = []
    missing = count
    while missing:
        slots = np.full(missing, grammar.root)
        # Trees past the limit on nodes are drawn again; in the end with less depth, to be sure.
        drawn = rng.integers(depths.start, depths.stop, missing) - len(batches) // TRIES
        trees = grammar.grow(rng, slots, np.maximum(drawn, 1), rng.random(missing) < 0.5)
        batches.append(trees.take(np.flatnonzero(trees.tree_sizes <= (limits.nodes or np.inf))))
        missing -= len(batches[-1])
    return Forest.join(batches)


class Breeder:
    """Makes children of the trees of one forest. Each method takes parents by their index."""

    def __init__(
        self,
        rng: np.random.Generator,
        grammar: Grammar,
        forest: Forest,
        limits: Limits,
        inner_rate: float = 0.9,
    ) -> None:
        self.rng, self.grammar, self.forest = rng, grammar, forest
        self.limits, self.inner_rate = limits, inner_rate
        self.layout = grammar.layout(forest)
        # Nodes are grouped by tree, by being inner, and by sort: their slot, except that a formula
        # is a FORMULA even where it stands as a PRIORITY.
        slots = self.layout.slots
        is_formula = (slots == Slot.PRIORITY) & ~_IS_SIMPLE_RULE.take(forest.symbols)
        sorts = slots + np.uint8(Slot.FORMULA - Slot.PRIORITY) * is_formula
        groups = np.repeat(np.arange(len(forest)) * 2 * len(Slot), forest.tree_sizes)
        groups += sorts + np.uint8(len(Slot)) * (forest.sizes > 1)
        nodes = np.flatnonzero(slots != Slot.ROUTE)  # a child keeps at least one part of its parent
        groups = groups[nodes]
        self._nodes = nodes[stable_order(groups)]
        self._starts = np.bincount(groups + 1, minlength=len(forest) * 2 * len(Slot) + 1).cumsum()

    def _pick_nodes(
        self, trees: Indices, slots: Indices | None = None
    ) -> tuple[Indices, np.ndarray]:
        """A random node of each tree, that fits `slots` if given; and whether there is one."""
        first, end = (0, len(Slot)) if slots is None else (slots, _END_OF_ACCEPTED[slots])
        groups = len(Slot) * (2 * trees + np.array([[0], [1]]))  # of leaves, and of inner nodes
        starts = self._starts[groups + first]
        counts = self._starts[groups + end] - starts
        has_leaf, has_inner = counts > 0
        wants_inner = self.rng.random(len(trees)) < self.inner_rate
        inner = has_inner & (wants_inner | ~has_leaf)
        start, count = (np.where(inner, each[1], each[0]) for each in (starts, counts))
        places = start + (self.rng.random(len(trees)) * count).astype(np.int64)
        return self._nodes.take(places, mode="clip"), has_leaf | has_inner

    def _fits(self, parents: Indices, cuts: Indices, sizes: Indices) -> np.ndarray:
        if not self.limits.nodes:
            return np.ones(len(parents), bool)
        total = self.forest.sizes[self.forest.roots[parents]] - self.forest.sizes[cuts] + sizes
        return total <= self.limits.nodes

    def _retry(
        self, parents: Indices, attempt: Callable[[Indices], tuple[Indices, Indices, np.ndarray]]
    ) -> tuple[Indices, Indices]:
        """For each parent, a node to cut and a node to graft. Both are its root if none fit."""
        cuts, grafts = self.forest.roots[parents], self.forest.roots[parents]
        todo = np.arange(len(parents))
        for _ in range(TRIES):
            new_cuts, new_grafts, fits = attempt(todo)
            done = np.flatnonzero(fits)
            cuts[todo[done]], grafts[todo[done]] = new_cuts[done], new_grafts[done]
            if not len(todo := todo.compress(~fits)):
                break
        return cuts, grafts

    def crossover(self, parents: Indices, donors: Indices) -> Forest:
        """Replace a subtree of each parent by one of its donor that fits the same slot."""

        def attempt(todo: Indices) -> tuple[Indices, Indices, np.ndarray]:
            cuts, _ = self._pick_nodes(parents[todo])
            grafts, found = self._pick_nodes(donors[todo], self.layout.slots[cuts])
            depths = self.layout.levels[cuts].astype(np.int64) + self.layout.heights[grafts] - 1
            fits = self._fits(parents[todo], cuts, self.forest.sizes[grafts])
            return cuts, grafts, found & fits & (depths <= self.limits.depth)

        return _splice(self.forest, self.forest.roots[parents], *self._retry(parents, attempt))

    def mutate(self, parents: Indices) -> Forest:
        """Replace a subtree of each parent by a random one."""
        grown = [self.forest]

        def attempt(todo: Indices) -> tuple[Indices, Indices, np.ndarray]:
            cuts, _ = self._pick_nodes(parents[todo])
            room = self.limits.depth + 1 - self.layout.levels[cuts].astype(np.int64)
            depths, full = np.minimum(room, MUTATION_DEPTH), np.zeros(len(todo), bool)
            trees = self.grammar.grow(self.rng, self.layout.slots[cuts], depths, full)
            grafts = trees.roots + sum(len(forest.symbols) for forest in grown)
            grown.append(trees)
            return cuts, grafts, self._fits(parents[todo], cuts, trees.tree_sizes)

        cuts, grafts = self._retry(parents, attempt)
        return _splice(Forest.join(grown), self.forest.roots[parents], cuts, grafts)

    def extend(self, parents: Indices) -> Forest:
        """Add a weighted term to a formula x of each parent: x becomes x ± c × a small formula."""
        rng, forest, count = self.rng, self.forest, len(parents)
        slots = np.full(count, Slot.FORMULA)
        if self.grammar.routes:
            slots[rng.random(count) < 0.5] = Slot.ROUTING
        cuts, _ = self._pick_nodes(parents, slots)
        # Most terms go to the top of the formula, where they change the least else.
        for _ in range(TRIES):
            others, _ = self._pick_nodes(parents, slots)
            cuts = np.where(forest.sizes[others] > forest.sizes[cuts], others, cuts)
        depths = 1 + (rng.random(count) < 0.3)
        terms = self.grammar.grow(rng, slots, depths, np.ones(count, bool))
        weights = leaves(["constant"] * count, (10 ** rng.uniform(-1.2, 0.8, count)).round(2))
        signs = np.where(rng.random(count) < 0.5, CODE["+"], CODE["-"])
        sums = joined_by(
            signs, forest.subtrees(cuts), joined_by(np.full(count, CODE["*"]), weights, terms)
        )
        return self._graft(parents, cuts, sums, depths + 1)

    def per_weight(self, parents: Indices) -> Forest:
        """Divide the last formula of each parent, which must end in an action, by W."""
        forest, cuts = self.forest, self.forest.roots[parents] - 1
        while (above := self.layout.slots[cuts] == Slot.ACTION).any():
            cuts = cuts - above
        weights = leaves(["W"] * len(cuts))
        return self._graft(
            parents,
            cuts,
            joined_by(np.full(len(cuts), CODE["/"]), forest.subtrees(cuts), weights),
            1,
        )

    def _graft(
        self, parents: Indices, cuts: Indices, trees: Forest, heights: Indices | int
    ) -> Forest:
        """Replace each cut by a tree that joins it with something of some height, if that fits."""
        forest, roots = self.forest, self.forest.roots[parents]
        depths = self.layout.levels[cuts] + np.maximum(
            self.layout.heights[cuts].astype(np.int64), heights
        )
        fits = self._fits(parents, cuts, trees.tree_sizes) & (depths <= self.limits.depth)
        grafts = np.where(fits, len(forest.symbols) + trees.roots, roots)
        return _splice(Forest.join([forest, trees]), roots, np.where(fits, cuts, roots), grafts)

    def prune(self, parents: Indices) -> Forest:
        """Replace an inner node of each parent by one of its last two children."""

        def attempt(todo: Indices) -> tuple[Indices, Indices, np.ndarray]:
            cuts, _ = self._pick_nodes(parents[todo])
            arity = ARITY[self.forest.symbols[cuts]]
            first = (arity > 1) & (self.rng.random(len(todo)) < 0.6)
            grafts = np.where(first, self.forest.sibling_before(cuts - 1), cuts - 1)
            slots = self.layout.slots
            return cuts, grafts, (arity > 0) & _ACCEPTS[slots[cuts], slots[grafts]]

        return _splice(self.forest, self.forest.roots[parents], *self._retry(parents, attempt))

    def nudge(self, parents: Indices) -> Forest:
        """Change a few nodes of each parent in place: numbers a little, symbols for their like."""
        children, rng = self.forest.take(parents), self.rng
        sizes = children.tree_sizes
        slots = self.layout.slots[ranges(self.forest.roots[parents] - sizes + 1, sizes)]
        symbols, values = children.symbols, children.values
        draws = rng.random(len(symbols))

        nodes = np.flatnonzero(draws * np.repeat(sizes, sizes) < 1.5)
        inner = (children.sizes[nodes] > 1).astype(np.int64)
        new = self.grammar.pick(rng, slots[nodes], inner, np.full(len(nodes), 3))
        changed = (ARITY[new] == ARITY[symbols[nodes]]) & (new != symbols[nodes])
        nodes, new = nodes[changed], new[changed]
        symbols[nodes], values[nodes] = new, np.where(new == CODE["constant"], 1, 0)

        for symbol, step, most in (
            ("constant", 0.4, 1e4),
            ("alpha", 0.15, 1),
            ("threshold", 0.1, 1),
        ):
            nodes = np.flatnonzero((symbols == CODE[symbol]) & (draws < 0.3))
            scale = values[nodes] + 0.05 if symbol == "constant" else 1
            moved = values[nodes] + step * scale * rng.standard_normal(len(nodes))
            values[nodes] = np.clip(np.abs(moved), 0, most).round(3)
        return children


def joined_by(symbols: Indices, left: Forest, right: Forest) -> Forest:
    """Trees with `symbols` at their roots, and the trees of two forests as children."""
    tops = leaves(["constant"] * len(symbols))
    parts = Forest.join([left, right, tops]).take(
        np.arange(3 * len(symbols)).reshape(3, -1).T.ravel()
    )
    roots = parts.roots[2::3]
    parts.symbols[roots], parts.sizes[roots] = symbols, left.tree_sizes + right.tree_sizes + 1
    return Forest(parts.symbols, parts.values, parts.sizes, roots, parts.own)


def _splice(forest: Forest, roots: Indices, cuts: Indices, grafts: Indices) -> Forest:
    """The trees at `roots`, each with the subtree at its graft in place of that at its cut."""
    sizes, cut_sizes, graft_sizes = (forest.sizes[nodes] for nodes in (roots, cuts, grafts))
    after = roots - cuts
    starts = np.stack([roots - sizes, grafts - graft_sizes, cuts], axis=1) + 1
    lengths = np.stack([sizes - cut_sizes - after, graft_sizes, after], axis=1)
    growth = graft_sizes - cut_sizes
    children = forest.gathered(ranges(starts.ravel(), lengths.ravel()), sizes + growth)
    # Of the nodes after the cut, those whose subtree reaches back to it are its ancestors.
    distances = ranges(np.ones_like(after), after)
    tail = ranges(children.roots - after + 1, after)
    tail_sizes = children.sizes[tail]
    children.sizes[tail] = tail_sizes + (tail_sizes > distances) * np.repeat(growth, after)
    return children
