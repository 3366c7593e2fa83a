"""Formulas as DEAP prints them, over our terminals. The highest goes first.

DEAP names a function as Python does, so these are the functions of `operator`, `math` and NumPy,
and those that DEAP's examples define.
"""

import logging
from collections.abc import Callable
from functools import partial

from jaxshop.errors import InputError
from jaxshop.rules.dialects.syntax import (
    ALPHA,
    ROUTING,
    SEQUENCING,
    Term,
    only_dispatch,
    parts_text,
    read_parts,
)
from jaxshop.rules.formulas import FormulaError
from jaxshop.rules.tree import Rule, as_action, constant, difference, number_text, routed

logger = logging.getLogger("jaxshop")

_NO, _YES = constant(0), constant(1)


def _if(test: Rule, then: Rule, otherwise: Rule) -> Rule:
    """As in Python, every number but 0 is true."""
    if test.symbol == "switch" and {*test.children[1:]} == {_NO, _YES}:
        sides = (then, otherwise) if test.children[1] == _YES else (otherwise, then)
        return Rule("switch", (test.children[0], *sides))
    return Rule("switch", (Rule("abs", (test,)), then, otherwise))


def _is_truth(node: Rule) -> bool:
    sides = node.children[-2:] if node.symbol in ("switch", "min", "max") else ()
    return all(map(_is_truth, sides)) if sides else node in (_NO, _YES)


def _above(a: Rule, b: Rule) -> Rule:
    return Rule("switch", (difference(a, b), _YES, _NO))


def _not(a: Rule) -> Rule:
    return _if(a, _NO, _YES)


def _ours(symbol: str, count: int, *names: str) -> dict[str, tuple[int, Callable[..., Rule]]]:
    return dict.fromkeys(names, (count, partial(Rule.of_formulas, symbol)))


_FUNCTIONS: dict[str, tuple[int, Callable[..., Rule]]] = {
    **_ours("+", 2, "add", "vadd"),
    **_ours("-", 2, "sub", "subtract", "vsub"),
    **_ours("*", 2, "mul", "multiply", "vmul"),
    **_ours("/", 2, "protectedDiv", "div", "truediv"),
    **_ours("neg", 1, "neg", "negative", "vneg"),
    **_ours("min", 2, "min", "minimum"),
    **_ours("max", 2, "max", "maximum"),
    **_ours("exp", 1, "exp"),
    **_ours("abs", 1, "abs", "absolute", "fabs"),
    **_ours("sqrt", 1, "protectedSqrt", "sqrt"),
    **_ours("log", 1, "protectedLog", "log"),
    "if_then_else": (3, _if),
    "gt": (2, _above),
    "lt": (2, lambda a, b: _above(b, a)),
    "ge": (2, lambda a, b: _not(_above(b, a))),
    "le": (2, lambda a, b: _not(_above(a, b))),
    "eq": (2, lambda a, b: _not(difference(a, b))),
    "not_": (1, _not),
    "and_": (2, partial(Rule.of_formulas, "min")),
    "or_": (2, partial(Rule.of_formulas, "max")),
}
"""Each one's number of arguments, and its formula."""
_WRITTEN = {"+": "add", "-": "sub", "*": "mul", "/": "protectedDiv"}
_WRITTEN |= {"sqrt": "protectedSqrt", "log": "protectedLog"}
_ASSUMED = {
    **dict.fromkeys(("div", "truediv"), "x / 0 is 1"),
    "sqrt": "it is the root of |x|",
    "log": "it is the logarithm of |x|, and 0 at 0",
}
"""These fail on some numbers in Python, so their authors may have protected them in any way."""


def _key(name: str) -> str:
    return name.replace("_", "").lower()


_NAMES = {_key(name): name for name in _FUNCTIONS}


def knows(function: str) -> bool:
    return _key(function) in (*_NAMES, "safediv")


def read(text: str, terminal: Callable[[Term], Rule]) -> Rule:
    """A formula, or a whole rule if it has several parts. `terminal` looks up a name."""
    parts, assumed = read_parts(text, lisp=False), dict[str, str | None]()

    def formula(term: Term) -> Rule:
        if term.arguments is None:
            number = {"True": 1, "False": 0}.get(term.name, term.number)
            return terminal(term) if number is None else constant(number)
        count, build = _FUNCTIONS[name := _function(term)]
        assumed[name] = _ASSUMED.get(name)
        arguments = list(map(formula, term.taking(count)))
        if name in ("and_", "or_") and not all(map(_is_truth, arguments)):
            raise FormulaError(term.offset, f"{term.name} takes only truth values")
        return build(*arguments)

    rule = formula(parts[SEQUENCING])
    if given := parts.get(ALPHA):
        if given.number is None or not 0 <= given.number <= 1:
            raise FormulaError(given.offset, "α must be between 0 and 1")
        rule = as_action(rule, given.number)
    rule = routed(formula(parts[ROUTING]), rule) if ROUTING in parts else rule
    for name in filter(assumed.get, assumed):
        logger.warning("DEAP does not say how %s is protected. Here %s.", name, assumed[name])
    return rule


def _function(term: Term) -> str:
    if name := _NAMES.get(_key(term.name)):
        return name
    hint = ""
    if _key(term.name) == "safediv":
        hint = " Its x / 0 is 0 in some versions and 1 in others. For 1, write protectedDiv."
    raise FormulaError(term.offset, f"jaxshop has no match for the function {term.name}", hint)


def write(rule: Rule) -> str:
    """A rule whose names are expanded."""
    alpha, formula = only_dispatch(rule, "DEAP")
    parts = {SEQUENCING: _text(formula)}
    if rule.routing:
        parts[ROUTING] = _text(rule.routing)
    if alpha:
        parts[ALPHA] = number_text(alpha)
    return parts_text(parts)


def _text(node: Rule) -> str:
    if node.definition:
        raise InputError(f"A formula of DEAP cannot hold the definition of {node.symbol}.")
    if not node.children:
        return number_text(node.value) if node.symbol == "constant" else node.symbol
    first, *others = map(_text, node.children)
    if node.symbol == "switch":
        return f"if_then_else(gt({first}, 0), {', '.join(others)})"
    return f"{_WRITTEN.get(node.symbol, node.symbol)}({', '.join([first, *others])})"
