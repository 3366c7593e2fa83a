"""Compiling a population of trees to fixed-size postfix tensors, with no loop over rules.

Constants are folded and branches that cannot be reached are dropped. Both are exact in float32,
so a program gives the schedule of its tree, and more trees share one program.
"""

from collections.abc import Iterable

import numpy as np

from jaxshop.arrays import Indices, ranges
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
    formulas = _fold_constants(_expand_macros(forest.subtrees(formula_roots[leaves])))
    opcodes, operands, constants, spans = _emit(formulas, owners[leaves], len(forest))
    branches[leaves, 1:] = spans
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
    table = np.full((count * width, *items.shape[1:]), fill, items.dtype)
    table[rows * width + columns] = items
    return table.reshape(count, width, *items.shape[1:])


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
            at_most = forest.symbols[condition] == CODE["<="]
            below, above = np.where(at_most, then, otherwise), np.where(at_most, otherwise, then)
            read, cut = _ATTRIBUTE[forest.symbols[condition - 2]], forest.values[condition - 1]
            always_below = cut >= high[open_, read]
            live = ~always_below & (cut > low[open_, read])
            attribute[open_[live]], cuts[open_[live]] = read[live], cut[live]
            sides[open_, 0], sides[open_, 1] = below, above
            open_ = open_[~live]
            nodes[open_] = np.where(always_below, below, above)[~live]
            open_ = open_[forest.symbols[nodes[open_]] == CODE["if"]]

        dispatches = forest.symbols[nodes] == CODE["dispatch"]
        cuts[dispatches] = forest.values[forest.sibling_before(nodes[dispatches] - 1)]
        tests = np.flatnonzero(attribute != DISPATCH)
        first_child = used[owners[tests]] + 2 * _rank(owners[tests], len(forest))
        used += 2 * np.bincount(owners[tests], minlength=len(forest))
        branches = np.zeros((len(nodes), 3), np.int16)
        branches[:, 0] = attribute
        branches[tests, 1], branches[tests, 2] = first_child, first_child + 1
        levels.append((owners, places, branches, cuts, nodes - dispatches))

        both = np.repeat(tests, 2)
        nodes, owners, low, high = sides[tests].ravel(), owners[both], low[both], high[both]
        places = branches[tests, 1:].ravel().astype(np.int64)
        pairs = 2 * np.arange(len(tests))
        high[pairs, attribute[tests]] = low[pairs + 1, attribute[tests]] = cuts[tests]
    return tuple(np.concatenate(part) for part in zip(*levels, strict=True))


def _resized(forest: Forest, counts: np.ndarray) -> Forest:
    """Repeat each node `counts` times (0 drops it), and work out the new sizes of subtrees."""
    ends = np.cumsum(counts)
    sizes = ends - (ends - counts)[np.arange(1, len(counts) + 1) - forest.sizes]
    columns = (forest.symbols, forest.values, sizes.astype(np.int32))
    symbols, values, sizes = (np.repeat(column, counts) for column in columns)
    return Forest(symbols, values, sizes, ends[forest.roots] - 1, forest.own)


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
    nodes = np.flatnonzero(macro_of[forest.symbols] >= 0)
    if not len(nodes):
        return forest
    bodies = macros.take(macro_of[forest.symbols[nodes]])
    counts = np.ones(len(forest.symbols), np.int64)
    counts[nodes] = bodies.tree_sizes
    expanded = _resized(forest, counts)
    added = counts[nodes] - 1
    targets = ranges(nodes + np.cumsum(added) - added, counts[nodes])
    expanded.symbols[targets] = bodies.symbols
    expanded.values[targets] = bodies.values
    expanded.sizes[targets] = bodies.sizes
    return expanded


def _arguments(forest: Forest, nodes: Indices, arity: int) -> list[Indices]:
    children = [nodes - 1]
    while len(children) < arity:
        children.insert(0, forest.sibling_before(children[0]))
    return children


def _fold_constants(forest: Forest) -> Forest:
    """Replace each subtree that reads no terminal by its value. Changes `forest` in place."""
    reads = np.concatenate([[0], np.cumsum(_TERMINAL[forest.symbols] != ZERO)])
    inner = np.flatnonzero(forest.sizes > 1)
    fixed = inner[reads[inner + 1] == reads[inner + 1 - forest.sizes[inner]]]
    if not len(fixed):
        return forest
    counts = np.ones(len(forest.symbols), np.int64)
    # Children are smaller than their parents, so going by size folds from the leaves up.
    keys = forest.sizes[fixed].astype(np.int64) * len(SYMBOLS) + forest.symbols[fixed]
    for key in np.unique(keys):
        nodes, code = fixed[keys == key], key % len(SYMBOLS)
        children = _arguments(forest, nodes, ARITY[code])
        forest.values[nodes] = arithmetic.apply(SYMBOLS[code], *forest.values[children])
        counts[np.concatenate(children)] = 0
    forest.symbols[fixed] = CODE["constant"]
    return _resized(forest, counts)


def _emit(formulas: Forest, owners: Indices, count: int) -> tuple[np.ndarray, ...]:
    """Write one instruction for each inner node; a formula that is one leaf x becomes x - 0.

    Returns the opcodes, operands and constants of each rule, and each formula's (first, length).
    """
    symbols = formulas.symbols
    emits = formulas.sizes > 1
    emits[formulas.roots] = True
    nodes = np.flatnonzero(emits)
    lengths = np.diff(np.searchsorted(nodes, formulas.roots, side="right"), prepend=0)
    formula_of = np.repeat(np.arange(len(formulas)), lengths)
    rule_of = owners[formula_of]
    places = _rank(rule_of, count)
    if places.max() >= _MOST_INSTRUCTIONS:
        raise InputError(
            f"With its names written out, a rule has over {_MOST_INSTRUCTIONS:,} operations."
        )
    firsts = places[np.cumsum(lengths) - lengths]

    # A formula that is one constant ranks all candidates alike, whatever its value.
    numbers = np.flatnonzero((symbols == CODE["constant"]) & ~emits)
    number_owners = owners[np.searchsorted(formulas.roots, numbers)]
    slots = _rank(number_owners, count) + 1
    address = _TERMINAL[symbols]
    address[numbers] = ZERO - slots
    arity = ARITY[symbols[nodes]]
    address[nodes] = np.where(arity > 0, FIRST_RESULT + places - firsts[formula_of], address[nodes])

    operands = np.full((len(nodes), 3), ZERO, np.int16)
    last = nodes - 1
    before_last = np.maximum(formulas.sibling_before(last), 0)
    operands[:, 0] = np.where(
        arity >= 2, address[before_last], np.where(arity, ZERO, address[nodes])
    )
    operands[:, 1] = np.where(arity >= 1, address[last], ZERO)
    switches = np.flatnonzero(arity == 3)
    operands[switches, 2] = address[formulas.sibling_before(before_last[switches])]
    return (
        _padded(rule_of, places, _OPCODE[symbols[nodes]].astype(np.int8), count, 0),
        _padded(rule_of, places, operands, count, ZERO),
        _padded(number_owners, slots, formulas.values[numbers], count, 0),
        np.stack([firsts, lengths], axis=1),
    )
