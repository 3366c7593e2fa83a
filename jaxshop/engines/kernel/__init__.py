"""The source that Numba and Warp both compile: all that happens to a schedule but the choosing.

It is plain Python, in the part of the language that both know. `supplied` says what it needs of a
back end, which has the memory, the queues and the ranking, and `compiled.linking` joins the two.
Times are ticks. A value is a whole number or a float32; wherever a function only reads, Numba may
also give it vectors of those.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def part(function: Function) -> Function:
    """Mark a function as one that is compiled into a kernel."""
    vars(function)["is_part"] = True
    return function
