"""Compiling a population of trees to fixed-size postfix tensors, with no loop over rules.

Constants are folded and branches that cannot be reached are dropped. Both are exact in float32,
so a program gives the schedule of its tree, and more trees share one program.
"""

from collections.abc import Iterable

import numpy as np

from jaxshop.arrays import Indices, as_items, ranges
from jaxshop.errors import InputError
from jaxshop.rules import arithmetic
from jaxshop.rules.files import RuleLike, as_rule_list, load_rule
from jaxshop.rules.forest import ARITY, CODE, FIRST_OWN, SYMBOLS, Forest
from jaxshop.rules.named import PARAMETERS
from jaxshop.rules.programs import (
    DISPATCH,
    FIRST_RESULT,
    OPCODES,
    OPERANDS,
    ROUTE,
    ZERO,
    Population,
    Programs,
    own_mark,
)
from jaxshop.rules.terminals import ATTRIBUTES
from jaxshop.rules.text import DEFINITIONS, expand
from jaxshop.rules.tree import Definition, Rule


def _by_symbol(entries: dict[str, int], default: int) -> np.ndarray:
    return np.array([entries.get(symbol, default) for symbol in SYMBOLS], np.int16)


_MOST_INSTRUCTIONS = 30_000
"""Operands are int16."""
_MACRO_NAMES = [name for name in DEFINITIONS if name not in PARAMETERS]
_MACROS = Forest.of(expand(Rule(name)) for name in _MACRO_NAMES)
_MACRO = _by_symbol({name: index for index, name in enumerate(_MACRO_NAMES)}, -1)
_TERMINAL = _by_symbol({name: index for index, name in enumerate(OPERANDS)}, ZERO)
_ATTRIBUTE = _by_symbol({name: index for index, name in enumerate(ATTRIBUTES)}, -1)
_OPCODE = _by_symbol({name: code for code, name in enumerate(OPCODES)}, OPCODES.index("-"))


def compile_rules(rules: RuleLike | Iterable[RuleLike]) -> Population:
    """Compile rules to the tensors that engines run, which are the result's `programs`.

    Args:
        rules: One rule or several, each as text, a path or a `Rule`.

    >>> compile_rules(["RT / PR", "SPT"]).programs.opcodes.shape
    (2, 1)
    """
    if not (given := as_rule_list(rules)):
        raise InputError("Give at least one rule.")
    return compile_forest(Forest.of(expand(load_rule(rule)) for rule in given))


def compile_forest(forest: Forest) -> Population:
    """Compile trees that hold no named rule with parameters (`expand` removes those)."""
    owners, places, branches, cuts, formula_roots = _walk_conditions(forest)
    leaves = np.flatnonzero(branches[:, 0] < 0)
    leaves = leaves[np.argsort(formula_roots[leaves], kind="stable")]
    formulas = _expand_macros(forest.subtrees(formula_roots[leaves]))
    needed = _fold_constants(formulas)
    opcodes, operands, constants, *spans = _emit(formulas, needed, owners[leaves], len(forest))
    branches[leaves, 1], branches[leaves, 2] = spans
    programs = Programs(
        opcodes=opcodes,
        operands=operands,
        constants=constants,
        branches=_padded(owners, places, branches, len(forest), 0),
        cuts=_padded(owners, places, cuts, len(forest), 0),
    )
    if forest.own:
        marks = np.full((len(forest), 1, 3), own_mark(forest.own), np.int16)
        programs = programs._replace(
            branches=np.hstack([programs.branches, marks]),
            cuts=np.pad(programs.cuts, ((0, 0), (0, 1))),
        )
    return Population(forest, programs)


def _padded(
    rows: Indices, columns: Indices, items: np.ndarray, count: int, fill: int
) -> np.ndarray:
    width = int(columns.max(initial=0)) + 1
    table = np.full((count, width, *items.shape[1:]), fill, items.dtype)
    cells, items = (as_items(table), as_items(items)) if items.ndim > 1 else (table, items)
    cells.reshape(-1)[rows * width + columns] = items
    return table


def _rank(groups: Indices, count: int) -> Indices:
    """Each item's place within its group, for items that are sorted by group."""
    sizes = np.bincount(groups, minlength=count)
    return np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups]


def _walk_conditions(forest: Forest) -> tuple[np.ndarray, ...]:
    """Lay out the actions that can be reached, level by level.

    Returns, for each: its rule, its place in that rule, its row of `Programs.branches` (still
    without instructions), its threshold or α, and the root of its formula.
    """
    nodes, owners = forest.actions, np.arange(len(forest))
    places = forest.roots - nodes
    used = places + 1
    routed = np.flatnonzero(places)
    routings = np.full((len(routed), 3), ROUTE, np.int16), np.zeros(len(routed), np.float32)
    levels = [(routed, np.zeros_like(routed), *routings, forest.sibling_before(nodes[routed]))]
    # On the way to each node, every attribute is known to lie in (low, high].
    low = np.full((len(forest), len(ATTRIBUTES)), -1, np.float32)
    high = np.ones_like(low)
    while len(nodes):
        attribute = np.full(len(nodes), DISPATCH, np.int16)
        cuts = np.zeros(len(nodes), np.float32)
        sides = np.zeros((len(nodes), 2), np.int64)
        open_ = np.flatnonzero(forest.symbols[nodes] == CODE["if"])
        while len(open_):
            otherwise = nodes[open_] - 1
            then = forest.sibling_before(otherwise)
            condition = forest.sibling_before(then)
            swap = (forest.symbols[condition] != CODE["<="]) * (otherwise - then)
            below, above = then + swap, otherwise - swap
            read = _ATTRIBUTE.take(forest.symbols[condition - 2])
            cut, cells = forest.values[condition - 1], open_ * len(ATTRIBUTES) + read
            always_below = cut >= high.take(cells)
            is_live = ~always_below & (cut > low.take(cells))
            live, dead = np.flatnonzero(is_live), np.flatnonzero(~is_live)
            attribute[open_[live]], cuts[open_[live]] = read[live], cut[live]
            sides[:, 0][open_], sides[:, 1][open_] = below, above
            open_ = open_[dead]
            nodes[open_] = np.where(always_below[dead], below[dead], above[dead])
            open_ = open_.compress(forest.symbols[nodes[open_]] == CODE["if"])

        dispatches = forest.symbols[nodes] == CODE["dispatch"]
        with_alpha = np.flatnonzero(dispatches)
        cuts[with_alpha] = forest.values[forest.sibling_before(nodes[with_alpha] - 1)]
        tests = np.flatnonzero(attribute != DISPATCH)
        first_child = used[owners[tests]] + 2 * _rank(owners[tests], len(forest))
        used += 2 * np.bincount(owners[tests], minlength=len(forest))
        branches = np.zeros((len(nodes), 3), np.int16)
        branches[:, 0] = attribute
        branches[:, 1][tests], branches[:, 2][tests] = first_child, first_child + 1
        levels.append((owners, places, branches, cuts, nodes - dispatches))

        both = np.repeat(tests, 2)
        nodes, owners = sides.take(tests, axis=0).ravel(), owners[both]
        low, high = low.take(both, axis=0), high.take(both, axis=0)
        places = np.add.outer(first_child, (0, 1)).ravel()
        cells = 2 * len(ATTRIBUTES) * np.arange(len(tests)) + attribute[tests]
        high.ravel()[cells] = low.ravel()[cells + len(ATTRIBUTES)] = cuts[tests]
    return tuple(np.concatenate(part) for part in zip(*levels, strict=True))


def _plain_formulas(own: tuple[Definition, ...]) -> dict[int, Rule]:
    """By their symbol, the own terminals that are formulas of built-in terminals alone."""
    formulas = {code: each.formula for code, each in enumerate(own, FIRST_OWN)}
    return {code: each for code, each in formulas.items() if each and not each.definitions}


def _expand_macros(forest: Forest) -> Forest:
    """Write out names, and own terminals that are plain formulas: no engine need know them."""
    macros, macro_of = _MACROS, _MACRO
    if plain := _plain_formulas(forest.own):
        macros, macro_of = Forest.join([_MACROS, Forest.of(plain.values())]), _MACRO.copy()
        macro_of[list(plain)] = len(_MACROS) + np.arange(len(plain))
    nodes = np.flatnonzero((macro_of >= 0).take(forest.symbols))
    if not len(nodes):
        return forest
    bodies = macros.take(macro_of.take(forest.symbols[nodes]))
    added = np.zeros(len(forest.symbols) + 1, np.int64)  # before each node
    added[nodes + 1] = bodies.tree_sizes - 1
    added.cumsum(out=added)
    ends = np.arange(1, len(added))
    sizes = forest.sizes + added[1:] - added[ends - forest.sizes]
    places, targets = ends - 1 + added[1:], ranges(nodes + added[nodes], bodies.tree_sizes)

    def column(old: np.ndarray, written_out: np.ndarray) -> np.ndarray:
        new = np.empty(places[-1] + 1, written_out.dtype)
        new[places], new[targets] = old, written_out
        return new

    columns = (forest.symbols, forest.values, sizes), (bodies.symbols, bodies.values, bodies.sizes)
    symbols, values, sizes = map(column, *columns)
    return Forest(symbols, values, sizes, places[forest.roots], forest.own)


def _arguments(forest: Forest, nodes: Indices, arity: int) -> list[Indices]:
    children = [nodes - 1]
    while len(children) < arity:
        children.insert(0, forest.sibling_before(children[0]))
    return children


def _fold_constants(forest: Forest) -> np.ndarray:
    """Make a constant of each node that reads no terminal, in place. Its children stay where they
    are. Returns whether each node is still needed."""
    reads = np.zeros(len(forest.symbols) + 1, np.int32)
    (_TERMINAL != ZERO).take(forest.symbols).cumsum(dtype=np.int32, out=reads[1:])
    ends = np.flatnonzero(forest.sizes > 1) + 1
    fixed = ends.compress(reads[ends] == reads[ends - forest.sizes[ends - 1]]) - 1
    needed = np.ones(len(forest.symbols), bool)
    if not len(fixed):
        return needed
    # Children are smaller than their parents, so going by size folds from the leaves up.
    keys = forest.sizes[fixed].astype(np.int64) * len(SYMBOLS) + forest.symbols[fixed]
    for key in np.unique(keys):
        nodes, code = fixed[keys == key], key % len(SYMBOLS)
        children = _arguments(forest, nodes, ARITY[code])
        forest.values[nodes] = arithmetic.apply(SYMBOLS[code], *forest.values[children])
        needed[np.concatenate(children)] = False
    forest.symbols[fixed] = CODE["constant"]
    return needed


def _emit(
    formulas: Forest, needed: np.ndarray, owners: Indices, count: int
) -> tuple[np.ndarray, ...]:
    """Write one instruction for each inner node; a formula that is one leaf x becomes x - 0.

    Returns the opcodes, operands and constants of each rule, and the formulas' firsts and lengths.
    """
    symbols = formulas.symbols
    is_constant = symbols == CODE["constant"]
    emits = (formulas.sizes > 1) & ~is_constant
    emits[formulas.roots] = True
    nodes = np.flatnonzero(emits)
    lengths = np.diff(emits.cumsum(dtype=np.int32)[formulas.roots], prepend=0)
    formula_of = np.repeat(np.arange(len(formulas)), lengths)
    rule_of = owners[formula_of]
    places = _rank(rule_of, count)
    if places.max() >= _MOST_INSTRUCTIONS:
        raise InputError(
            f"With its names written out, a rule has over {_MOST_INSTRUCTIONS:,} operations."
        )
    firsts = places[np.cumsum(lengths) - lengths]

    # A formula that is one constant ranks all candidates alike, whatever its value.
    numbers = np.flatnonzero(is_constant & needed & ~emits)
    number_owners = owners[np.searchsorted(formulas.roots, numbers)]
    slots = _rank(number_owners, count) + 1
    address = _TERMINAL.take(symbols)
    address[numbers] = ZERO - slots
    codes = symbols[nodes]
    arity = ARITY.take(codes)
    lone = np.flatnonzero(arity == 0)
    operands = np.full((len(nodes), 3), ZERO, np.int16)
    operands[:, 0][lone] = address[nodes[lone]]
    address[nodes] = FIRST_RESULT + places - firsts[formula_of]
    steps, children = np.arange(len(nodes)), nodes - 1
    for more_than, operand in enumerate((1, 0, 2)):  # from the last child to the first
        if not len(more := np.flatnonzero(arity > more_than)):
            break
        steps, children, arity = steps[more], children[more], arity[more]
        operands[:, operand][steps] = address[children]
        children = formulas.sibling_before(children)
    return (
        _padded(rule_of, places, _OPCODE.take(codes).astype(np.int8), count, 0),
        _padded(rule_of, places, operands, count, ZERO),
        _padded(number_owners, slots, formulas.values[numbers], count, 0),
        firsts,
        lengths,
    )
