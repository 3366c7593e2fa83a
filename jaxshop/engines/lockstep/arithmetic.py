"""The arithmetic of rules, in forms in which XLA rounds as NumPy does, on a CPU and on a GPU."""

import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshop.rules.arithmetic import SMALLEST_NORMAL


def divide_in_float64(top: Array, bottom: Array) -> Array:
    """A GPU's float32 division may be off in the last bit. Its float64 division is not, and
    rounding that again is exact. The 1e300 keeps XLA from going back to float32.

    It may go once `test_a_plain_division_is_found` finds none. The 1e300 may go once
    `test_every_terminal_attribute_and_function_is_exact` passes without it.
    """
    with jax.enable_x64(True):
        wide = jnp.where(bottom == 0, 1e300, bottom.astype(jnp.float64))
        return (top.astype(jnp.float64) / wide).astype(jnp.float32)


def _dividing(by_zero: int) -> Callable[[Array, Array], Array]:
    def divide(top: Array, bottom: Array) -> Array:
        quotient = lax.platform_dependent(top, bottom, cpu=lax.div, default=divide_in_float64)
        return jnp.where(bottom == 0, by_zero, quotient)

    return divide


def _exp(values: Array) -> Array:
    """In float32, XLA's exp differs from NumPy's in the last bit of many results.

    The float64 may go once `test_arithmetic_traps` passes without it.
    """
    with jax.enable_x64(True):
        return jnp.exp(values.astype(jnp.float64)).astype(jnp.float32)


def _log(values: Array) -> Array:
    with jax.enable_x64(True):
        wide = jnp.where(values == 0, 1, jnp.abs(values)).astype(jnp.float64)
        return jnp.log(wide).astype(jnp.float32)


def _sqrt(values: Array) -> Array:
    """In float64, for the reasons of `divide_in_float64`. The root of 1e-300 rounds to 0."""
    with jax.enable_x64(True):
        wide = jnp.where(values == 0, 1e-300, jnp.abs(values).astype(jnp.float64))
        return jnp.sqrt(wide).astype(jnp.float32)


FUNCTIONS: dict[str, Callable[..., Array]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _dividing(by_zero=1),
    "ratio": _dividing(by_zero=0),
    "per": _dividing(by_zero=0),
    "min": jnp.minimum,
    "max": jnp.maximum,
    "exp": _exp,
    "abs": jnp.abs,
    "sqrt": _sqrt,
    "log": _log,
    "switch": lambda above, otherwise, test: jnp.where(test > 0, above, otherwise),
}


def flush(values: Array) -> Array:
    """0 for subnormal numbers. This also keeps XLA from fusing or regrouping two operations.

    It stays whatever XLA does, since the rule language has no subnormal numbers and a GPU has.
    """
    return jnp.where(jnp.abs(values) < SMALLEST_NORMAL, 0, values)


def apply(symbol: str, *arguments: Array) -> Array:
    """The barrier keeps XLA from multiplying by the reciprocal of a divisor that is repeated.

    It may go once `test_a_division_by_one_number_equals_numpys` passes without it.
    """
    if symbol in ("/", "ratio", "per"):
        arguments = lax.optimization_barrier(arguments)
    return flush(FUNCTIONS[symbol](*arguments))
