"""Rules as strongly typed trees."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from jaxshop.rules.named import COMPARISON_RULES, PARAMETERS, SIMPLE_RULES
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED, TERMINALS

MAX_NODES = 20_000
MAX_DEPTH = 150
SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal


class Kind(Enum):
    """The type of a node."""

    ACTION = "action"
    CONDITION = "condition"
    ATTRIBUTE = "attribute"
    THRESHOLD = "threshold"
    ALPHA = "alpha"
    FORMULA = "formula"


_FORMULA = Kind.FORMULA

SIGNATURES: dict[str, tuple[Kind, tuple[Kind, ...]]] = {
    "if": (Kind.ACTION, (Kind.CONDITION, Kind.ACTION, Kind.ACTION)),
    "dispatch": (Kind.ACTION, (Kind.ALPHA, _FORMULA)),
    **dict.fromkeys(["<=", ">"], (Kind.CONDITION, (Kind.ATTRIBUTE, Kind.THRESHOLD))),
    "threshold": (Kind.THRESHOLD, ()),
    "alpha": (Kind.ALPHA, ()),
    "constant": (_FORMULA, ()),
    **dict.fromkeys(["+", "-", "*", "/", "min", "max"], (_FORMULA, (_FORMULA,) * 2)),
    **dict.fromkeys(["neg", "exp"], (_FORMULA, (_FORMULA,))),
    "switch": (_FORMULA, (_FORMULA,) * 3),  # the second if the first is above 0, else the third
    **dict.fromkeys(ATTRIBUTES, (Kind.ATTRIBUTE, ())),
    **dict.fromkeys([*TERMINALS, *DERIVED, *SIMPLE_RULES], (_FORMULA, ())),
    **{name: (_FORMULA, (_FORMULA,) * len(PARAMETERS.get(name, ()))) for name in COMPARISON_RULES},
}
"""For each symbol, its own type and the types of its children."""

NUMBERS = ("threshold", "alpha", "constant")
"""The symbols whose nodes carry a value."""


@dataclass(frozen=True, repr=False)
class Rule:
    """A node and all below it. A whole rule is a node of kind ACTION; `str` gives its text."""

    symbol: str
    children: tuple["Rule", ...] = ()
    value: float = 0.0  # a float32 that is not negative: -2 is the negation of the constant 2

    def __post_init__(self) -> None:
        if tuple(child.kind for child in self.children) != SIGNATURES[self.symbol][1]:
            raise TypeError(f"{self.symbol!r} has children of the wrong number or type")
        value = np.float32(self.value)
        if not 0 <= value < np.inf:
            raise ValueError(f"{self.symbol!r} cannot have the value {self.value}")
        object.__setattr__(self, "value", float(value) if value >= SMALLEST_NORMAL else 0.0)

    @property
    def kind(self) -> Kind:
        return SIGNATURES[self.symbol][0]

    def postfix(self) -> Iterator["Rule"]:
        """Yield every node, children before their parent."""
        for child in self.children:
            yield from child.postfix()
        yield self

    @property
    def size(self) -> int:
        """The number of nodes; the `dispatch` and the α of a plain formula do not count."""
        return sum(1 for _ in self.bare.postfix())

    @property
    def depth(self) -> int:
        """The number of levels, counted over the same nodes as `size`."""
        level, depth = [self.bare], 0
        while level:
            level, depth = [child for node in level for child in node.children], depth + 1
        return depth

    @property
    def bare(self) -> "Rule":
        """The formula, if this rule is one formula with α = 0; else the rule itself."""
        plain = self.symbol == "dispatch" and self.children[0].value == 0
        return self.children[1] if plain else self

    def __str__(self) -> str:
        return _text(self.bare)

    def __repr__(self) -> str:
        return f"<Rule {self}>"


def constant(value: float) -> Rule:
    """A formula whose value is `value`."""
    magnitude = Rule("constant", value=abs(value))
    return Rule("neg", (magnitude,)) if value < 0 else magnitude


def as_action(node: Rule, alpha: float = 0.0) -> Rule:
    """Wrap a formula in a `dispatch`; leave an action as it is."""
    if node.kind is Kind.ACTION:
        return node
    return Rule("dispatch", (Rule("alpha", value=alpha), node))


def branches(
    rule: Rule, conditions: tuple[Rule, ...] = ()
) -> Iterator[tuple[tuple[Rule, ...], float, Rule]]:
    """For each `dispatch`, from left to right: the conditions that lead to it, α, and the
    formula."""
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


def _text(node: Rule, at_least: int = 0) -> str:
    symbol, children = node.symbol, node.children
    binding = _BINDING.get(symbol, 4)
    if symbol in NUMBERS:
        text = number_text(node.value)
    elif symbol in ("if", "switch"):
        test = _text(children[0], 1) + (" > 0" if symbol == "switch" else "")
        text = f"{_text(children[1], 1)} if {test} else {_text(children[2])}"
    elif symbol == "dispatch":
        text = f"dispatch({_text(children[1])}, {_text(children[0])})"
    elif symbol == "neg":
        text = f"-{_text(children[0], 4)}"
    elif symbol in _BINDING:
        text = f"{_text(children[0], binding)} {symbol} {_text(children[1], binding + 1)}"
    elif symbol in PARAMETERS:
        pairs = zip(PARAMETERS[symbol], children, strict=True)
        text = f"{symbol}({', '.join(f'{key}={_text(child)}' for key, child in pairs)})"
    else:
        text = f"{symbol}({', '.join(map(_text, children))})" if children else symbol
    return f"({text})" if binding < at_least else text
