"""The error that bad input raises, the warning that doubtful input gets, and their wording."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, TypeVar

Number = TypeVar("Number", int, float)

_WARNINGS: ContextVar[list[str]] = ContextVar("warnings")


class InputError(ValueError):
    """Something the user gave cannot be used.

    Args:
        message: Names the cause and the place.

    >>> import jaxshop
    >>> try:
    ...     jaxshop.load_rule("dispatch(SPT, 2)")
    ... except jaxshop.InputError as error:
    ...     print(error)
    rule, column 15: α must be between 0 and 1, in 'dispatch(SPT, 2)'.
    """


def warn(message: str, *values: Any) -> None:
    """Log a warning, and add it to `kept_warnings`, whether or not anybody reads the log."""
    _WARNINGS.get([]).append(message % values if values else message)
    logging.getLogger("jaxshop").warning(message, *values)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """A list that gets what `warn` says inside the block."""
    kept: list[str] = []
    token = _WARNINGS.set(kept)
    try:
        yield kept
    finally:
        _WARNINGS.reset(token)


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "job"), counted(1200, "job")
    ('1 job', '1,200 jobs')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the nearest known name, or "" if none is near.

    >>> suggestion("mwrk", ["MWKR", "SPT"])
    ' Did you mean MWKR?'
    """
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]}?" if nearest else ""


def one_of(what: str, name: str, known: Iterable[str]) -> str:
    """Return the known name that `name` spells, in any letter case and with _ for -."""
    options = list(known)
    for option in options:
        if option.casefold().replace("_", "-") == str(name).casefold().replace("_", "-"):
            return option
    raise InputError(
        f"Unknown {what} {name!r}.{suggestion(str(name), options)} "
        f"Choose from: {', '.join(options)}."
    )


def number_in(what: str, value: Any, kind: type[Number], low: float, high: float) -> Number:
    """Return `value` as an int or a float, if it is one from `low` to `high`.

    >>> number_in("steps", 0, int, 1, 1000)
    Traceback (most recent call last):
    jaxshop.errors.InputError: steps must be a whole number from 1 to 1,000, not 0.
    """
    accepted, words = (Integral, "a whole number") if kind is int else (Real, "a number")
    fits = isinstance(value, accepted) and not isinstance(value, bool)
    if not (fits and low <= value <= high):
        raise InputError(f"{what} must be {words} from {low:,} to {high:,}, not {value!r}.")
    return kind(value)
