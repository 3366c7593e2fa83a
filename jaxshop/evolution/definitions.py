"""Terminals of the user's own that a run breeds with."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from jaxshop.errors import InputError
from jaxshop.files import read_text
from jaxshop.rules.text import parse_definitions
from jaxshop.rules.tree import Definition, with_uses


def definition_texts(given: Any) -> tuple[str, ...]:
    """One line for each definition in some texts or files, so that a stored run needs no file.

    >>> definition_texts(["a = RT / PR; b = a * a", "C = W"])
    ('A = RT / PR', 'B = a * a', 'C = W')
    """
    found: tuple[Definition, ...] = ()
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        if not isinstance(each, str | os.PathLike):
            raise InputError(f"{each!r:.60} is no definition, such as 'A = RT / PR', and no path.")
        if isinstance(each, os.PathLike) or os.path.isfile(each) or re.fullmatch(r"\S+\.txt", each):
            found = parse_definitions(read_text(Path(each)), os.fspath(each), found)
        else:
            found = parse_definitions(each, known=found)
    return tuple(map(str, found))


@lru_cache(maxsize=16)
def defined(texts: tuple[str, ...]) -> tuple[Definition, ...]:
    """What the result of `definition_texts` defines."""
    return parse_definitions("\n".join(texts))


def check_names(definitions: Iterable[Definition]) -> None:
    """Crossover can bring any two terminals into one rule, so each name must have one meaning."""
    by_name: dict[str, Definition] = {}
    for each in with_uses(definitions):
        if by_name.setdefault(each.name, each) != each:
            raise InputError(
                f"The run has two terminals named {each.name}: `{by_name[each.name]}` and "
                f"`{each}`. Rename one."
            )


def columns_read(definitions: Sequence[Definition]) -> list[str]:
    """The headers of the columns of the user's table that some definitions read."""
    nodes = (node for each in definitions for node in each.expression.walk())
    return list(dict.fromkeys(node.value for node in nodes if node.kind == "given"))
