"""The arithmetic of formulas, in NumPy: float32, rounded once for each operation."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

Node = TypeVar("Node")

SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal

UNARY = ("exp", "abs", "sqrt", "log")
"""The functions that are written `name(x)`. `sqrt` and `log` are those of |x|, and log(0) is 0."""
MAX_POWER = 8

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: np.where(b == 0, np.float32(1), a / b),
    "min": np.minimum,
    "max": np.maximum,
    "neg": np.negative,
    "exp": lambda a: np.exp(a, dtype=np.float64).astype(np.float32),
    "abs": np.abs,
    "sqrt": lambda a: np.sqrt(np.abs(a)),
    "log": lambda a: np.log(np.where(a == 0, 1, np.abs(a)), dtype=np.float64).astype(np.float32),
    "switch": lambda test, above, otherwise: np.where(test > 0, above, otherwise),
}


def power(base: Node, count: int, one: Node, combine: Callable[[str, Node, Node], Node]) -> Node:
    """`base ** count` as products and a quotient, in any kind of tree.

    >>> power("x", -3, "1", lambda sign, a, b: f"({a} {sign} {b})")
    '(1 / ((x * x) * x))'
    """
    product = reduce(partial(combine, "*"), [base] * abs(count) or [one])
    return combine("/", one, product) if count < 0 else product


def flush(values: Any) -> np.ndarray:
    """Round to float32, with 0 for anything below the smallest normal number."""
    rounded = np.asarray(values, np.float32)
    return np.where(np.abs(rounded) < SMALLEST_NORMAL, np.float32(0), rounded)


def apply(symbol: str, *arguments: Any) -> np.ndarray:
    """Apply a function of the rule language to float32 arguments.

    >>> float(apply("/", np.float32(3), np.float32(0)))
    1.0
    """
    with np.errstate(all="ignore"):
        return flush(FUNCTIONS[symbol](*arguments))
