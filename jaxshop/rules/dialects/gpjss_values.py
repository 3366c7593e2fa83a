"""The arithmetic of GPJSS in ours.

Its x / 0 is 1, as ours is, but it tells +0 from -0, and x / -0 is infinite there. A -0 is common:
WIQ × MWT is one at a busy machine with an empty queue. Our numbers have no -0, so a value goes with
a formula for its sign, and a division asks for that only where its divisor could be -0.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from jaxshop.rules.tree import Rule, constant, difference, number_text

NEGATIVE, MINUS_ZERO, ZERO, POSITIVE = _EXAMPLES = (-1.0, -2.0), (-0.0,), (0.0,), (1.0, 2.0)
_PLUS, _MINUS = constant(1), constant(-1)
_MINUS_INFINITY = Rule("*", (constant(-1e38), constant(1e38)))


def _is_minus(x: float) -> bool:
    return math.copysign(1, x) < 0


def _divide(a: float, b: float) -> float:
    if b == 0:
        return -a if _is_minus(b) and a else 1.0
    return a / b


FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "max": lambda a, b: a if a > b else b,
    "min": lambda a, b: a if a < b else b,
    "if": lambda test, a, b: a if test > 0 else b,
}
"""As far as signs go."""


class Value(NamedTuple):
    """A formula of theirs."""

    text: str
    formula: Rule
    size: int  # at least the nodes of `formula`
    examples: tuple[float, ...]  # of each kind of number that it may be
    sign: Rule  # -1 if it is negative or -0, else 1
    sign_size: int

    @property
    def may_be_minus_zero(self) -> bool:
        return any(x == 0 and _is_minus(x) for x in self.examples)


def _kind(x: float) -> int:
    """Its place in _EXAMPLES."""
    return (x == 0) if _is_minus(x) else 2 + (x > 0)


def _switch(test: Rule, above: Rule, otherwise: Rule) -> Rule:
    return above if above is otherwise else Rule.of_formulas("switch", test, above, otherwise)


def _negated(sign: Rule) -> Rule:
    return _MINUS if sign is _PLUS else _PLUS if sign is _MINUS else Rule.of_formulas("neg", sign)


def _times(a: Rule, b: Rule) -> Rule:
    return b if a is _PLUS else a if b is _PLUS else Rule.of_formulas("*", a, b)


def plain(text: str, formula: Rule, size: int, examples: tuple[float, ...]) -> Value:
    """A value whose sign can be told from itself."""
    if len(signs := set(map(_is_minus, examples))) == 1:
        return Value(text, formula, size, examples, _MINUS if signs.pop() else _PLUS, 2)
    return Value(text, formula, size, examples, _switch(_negated(formula), _MINUS, _PLUS), size + 5)


def number(value: float) -> Value:
    text = "-" * _is_minus(value) + number_text(abs(value))
    return plain(text, constant(value), 2, _EXAMPLES[_kind(value)])


def applied(name: str, *values: Value) -> Value:
    """One of FUNCTIONS, of some values."""
    text = f"({name} {' '.join(value.text for value in values)})"
    formula = Rule.of_formulas("switch" if name == "if" else name, *(v.formula for v in values))
    size, b = 1 + sum(value.size for value in values), values[-1]
    if name == "/" and b.may_be_minus_zero:
        is_minus_zero = Rule.of_formulas("*", _is_zero(b), _negated(b.sign))
        formula = _switch(is_minus_zero, by_minus_zero(values[0].formula), formula)
        size = 2 * size + b.sign_size + 8
    results = (FUNCTIONS[name](*each) for each in product(*(v.examples for v in values)))
    examples = tuple(x for kind in sorted(set(map(_kind, results))) for x in _EXAMPLES[kind])
    value = plain(text, formula, size, examples)
    if not value.may_be_minus_zero:
        return value
    sign_size = value.sign_size + size + sum(each.sign_size for each in values) + 8
    return value._replace(sign=_sign(name, value, values), sign_size=sign_size)


def by_minus_zero(formula: Rule) -> Rule:
    return Rule.of_formulas("*", formula, _MINUS_INFINITY)


def _is_zero(value: Value) -> Rule:
    """1 or 0."""
    return Rule.of_formulas("/", constant(0), value.formula)


def _sign(name: str, result: Value, values: tuple[Value, ...]) -> Rule:
    *_, a, b = values
    match name:
        case "*":
            return _times(a.sign, b.sign)
        case "/" if 0 in b.examples:
            is_plus_zero = _times(_is_zero(b), b.sign)
            return _switch(is_plus_zero, _PLUS, _times(a.sign, b.sign))
        case "/":
            return _times(a.sign, b.sign)
        case "+" | "-":  # a sum of 0 is -0 only if both its terms are
            second = b.sign if name == "+" else _negated(b.sign)
            return _switch(_is_zero(result), Rule.of_formulas("max", a.sign, second), result.sign)
        case "max":
            return _switch(difference(a.formula, b.formula), a.sign, b.sign)
        case "min":
            return _switch(difference(b.formula, a.formula), a.sign, b.sign)
    return _switch(values[0].formula, a.sign, b.sign)
