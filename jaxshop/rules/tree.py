"""Rules as strongly typed trees."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from jaxshop.rules.arithmetic import SMALLEST_NORMAL, UNARY
from jaxshop.rules.expressions import Expression
from jaxshop.rules.named import COMPARISON_RULES, PARAMETERS, ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED, TERMINALS

MAX_NODES = 20_000
MAX_DEPTH = 150
TOO_LARGE = 2.0**128 - 2.0**103
"""From here on, a number rounds to infinity. The shortest text of the largest float32 is below."""
_LARGEST = float(np.finfo(np.float32).max)


class Kind(Enum):
    """The type of a node."""

    ROUTE = "route"
    ACTION = "action"
    CONDITION = "condition"
    ATTRIBUTE = "attribute"
    THRESHOLD = "threshold"
    ALPHA = "alpha"
    FORMULA = "formula"


_FORMULA = Kind.FORMULA

SIGNATURES: dict[str, tuple[Kind, tuple[Kind, ...]]] = {
    "route": (Kind.ROUTE, (_FORMULA, Kind.ACTION)),
    "if": (Kind.ACTION, (Kind.CONDITION, Kind.ACTION, Kind.ACTION)),
    "dispatch": (Kind.ACTION, (Kind.ALPHA, _FORMULA)),
    **dict.fromkeys(["<=", ">"], (Kind.CONDITION, (Kind.ATTRIBUTE, Kind.THRESHOLD))),
    "threshold": (Kind.THRESHOLD, ()),
    "alpha": (Kind.ALPHA, ()),
    "constant": (_FORMULA, ()),
    **dict.fromkeys(["+", "-", "*", "/", "min", "max"], (_FORMULA, (_FORMULA,) * 2)),
    **dict.fromkeys(["neg", *UNARY], (_FORMULA, (_FORMULA,))),
    "switch": (_FORMULA, (_FORMULA,) * 3),  # the second if the first is above 0, else the third
    **dict.fromkeys(ATTRIBUTES, (Kind.ATTRIBUTE, ())),
    **dict.fromkeys([*TERMINALS, *DERIVED, *SIMPLE_RULES, *ROUTING_RULES], (_FORMULA, ())),
    **{name: (_FORMULA, (_FORMULA,) * len(PARAMETERS.get(name, ()))) for name in COMPARISON_RULES},
}
"""For each symbol, its own type and the types of its children."""

NUMBERS = ("threshold", "alpha", "constant")
"""The symbols whose nodes carry a value."""


@dataclass(frozen=True)
class Definition:
    """A terminal of the user's own. `str` gives the line that defines it."""

    name: str
    text: str
    uses: tuple["Definition", ...]  # the earlier definitions that the text names
    expression: Expression = field(compare=False, repr=False)
    # The same as a formula of the rule language, unless the text reads primitives.
    formula: "Rule | None" = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.name} = {self.text}"


def with_uses(definitions: Iterable[Definition]) -> tuple[Definition, ...]:
    """Each definition once, after those that it uses."""
    return tuple(dict.fromkeys(d for each in definitions for d in (*with_uses(each.uses), each)))


@dataclass(frozen=True, repr=False)
class Rule:
    """A rule as a tree: a node and all below it. Get one from `load_rule`; `str` gives its text.

    Args:
        symbol: A function, a terminal, a named rule, or the kind of a number.
        children: The nodes below it.
        value: That of a number: a float32 that is not negative, since -2 is the negation of 2.
        definition: That of a terminal of the user's own, whose name is the symbol.

    >>> ratio = Rule("/", (Rule("RT"), Rule("PR")))
    >>> str(ratio), ratio.size, ratio.depth
    ('RT / PR', 3, 2)
    """

    symbol: str
    children: tuple["Rule", ...] = ()
    value: float = 0.0
    definition: Definition | None = None
    kind: Kind = field(init=False, compare=False)

    def __post_init__(self) -> None:
        kind, wanted = (_FORMULA, ()) if self.definition else SIGNATURES[self.symbol]
        if tuple([child.kind for child in self.children]) != wanted:
            raise TypeError(f"{self.symbol!r} has children of the wrong number or type")
        value = float(np.float32(self.value)) if self.value else 0.0
        if not 0 <= value <= _LARGEST:
            raise ValueError(f"{self.symbol!r} cannot have the value {self.value}")
        vars(self).update(kind=kind, value=value if value and value >= SMALLEST_NORMAL else 0.0)

    @staticmethod
    def of_formulas(symbol: str, *formulas: "Rule") -> "Rule":
        """A function of formulas, unchecked. Checking takes most of the time of reading a rule."""
        node = object.__new__(Rule)
        vars(node).update(symbol=symbol, children=formulas, kind=_FORMULA)
        return node

    def postfix(self) -> Iterator["Rule"]:
        """Every node, children before their parent."""
        nodes, waiting = [], [self]
        while waiting:
            nodes.append(node := waiting.pop())
            waiting += node.children
        return reversed(nodes)

    @property
    def routing(self) -> "Rule | None":
        """The formula that chooses among an operation's options, if the rule has one."""
        return self.children[0] if self.symbol == "route" else None

    @property
    def dispatching(self) -> "Rule":
        """The rule without its routing."""
        return self.children[1] if self.symbol == "route" else self

    @property
    def definitions(self) -> tuple[Definition, ...]:
        """Those that the rule needs, in the order in which they are written."""
        return with_uses(node.definition for node in self.postfix() if node.definition)

    @property
    def size(self) -> int:
        """The number of nodes; the `dispatch` and the α of a plain formula do not count."""
        plain = self.dispatching.bare is not self.dispatching
        return len(list(self.postfix())) - 2 * plain

    @property
    def depth(self) -> int:
        """The number of levels, counted over the same nodes as `size`."""
        routed = [self.children[0], self.children[1].bare] if self.routing else []
        level, depth = (routed, 1) if routed else ([self.bare], 0)
        while level:
            level, depth = [child for node in level for child in node.children], depth + 1
        return depth

    @property
    def bare(self) -> "Rule":
        """The formula, if this rule is one formula with α = 0; else the rule itself."""
        plain = self.symbol == "dispatch" and self.children[0].value == 0
        return self.children[1] if plain else self

    def __str__(self) -> str:
        return "; ".join([*map(str, self.definitions), self.text])

    @property
    def text(self) -> str:
        """The text without the definitions."""
        return node_text(self.bare)

    def __repr__(self) -> str:
        return f"<Rule {self}>"


def constant(value: float) -> Rule:
    """A formula whose value is `value`."""
    magnitude = Rule("constant", value=abs(value))
    return Rule("neg", (magnitude,)) if value < 0 else magnitude


_ZERO = constant(0)


def difference(a: Rule, b: Rule) -> Rule:
    """The formula a - b, without a needless 0."""
    if b == _ZERO:
        return a
    return Rule("neg", (b,)) if a == _ZERO else Rule("-", (a, b))


def as_action(node: Rule, alpha: float = 0.0) -> Rule:
    """Wrap a formula in a `dispatch`; leave a whole rule as it is."""
    if node.kind in (Kind.ACTION, Kind.ROUTE):
        return node
    return Rule("dispatch", (Rule("alpha", value=alpha), node))


def routed(routing: Rule | None, rule: Rule) -> Rule:
    """A rule or a formula as a whole rule, with a routing formula if there is one."""
    return Rule("route", (routing, as_action(rule))) if routing else as_action(rule)


def branches(
    rule: Rule, conditions: tuple[Rule, ...] = ()
) -> Iterator[tuple[tuple[Rule, ...], float, Rule]]:
    """For each `dispatch`, from left to right: the conditions that lead to it, α, and the
    formula."""
    rule = rule.dispatching
    if rule.symbol == "dispatch":
        yield conditions, rule.children[0].value, rule.children[1]
        return
    test, then, otherwise = rule.children
    yield from branches(then, (*conditions, test))
    yield from branches(
        otherwise, (*conditions, Rule(">" if test.symbol == "<=" else "<=", test.children))
    )


def number_text(value: float) -> str:
    """The shortest text that reads back as the same float32.

    >>> number_text(float(np.float32(0.1))), number_text(2.0)
    ('0.1', '2')
    """
    text = str(np.float32(value))
    # Reading rounds twice, to float64 and then to float32, which can miss by one step.
    exact = np.float32(float(text)) == np.float32(value)
    return text.removesuffix(".0") if exact else repr(value)


_BINDING = {"if": 0, "switch": 0, "<=": 1, ">": 1, "+": 1, "-": 1, "*": 2, "/": 2, "neg": 3}


def node_text(node: Rule, at_least: int = 0) -> str:
    """A node as it is written, in brackets if it binds less than `at_least`."""
    symbol, children = node.symbol, node.children
    binding = _BINDING.get(symbol, 4)
    if symbol in NUMBERS:
        text = number_text(node.value)
    elif symbol in ("if", "switch"):
        test = node_text(children[0], 1) + (" > 0" if symbol == "switch" else "")
        text = f"{node_text(children[1], 1)} if {test} else {node_text(children[2])}"
    elif symbol == "dispatch":
        text = f"dispatch({node_text(children[1])}, {node_text(children[0])})"
    elif symbol == "route":
        text = f"route({node_text(children[0])}, {node_text(children[1].bare)})"
    elif symbol == "neg":
        text = f"-{node_text(children[0], 4)}"
    elif symbol in _BINDING:
        text = f"{node_text(children[0], binding)} {symbol} {node_text(children[1], binding + 1)}"
    elif symbol in PARAMETERS:
        pairs = zip(PARAMETERS[symbol], children, strict=True)
        text = f"{symbol}({', '.join(f'{key}={node_text(child)}' for key, child in pairs)})"
    else:
        text = f"{symbol}({', '.join(map(node_text, children))})" if children else symbol
    return f"({text})" if binding < at_least else text
