"""The error that bad input raises, and helpers to word it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the place."""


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
