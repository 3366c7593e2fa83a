"""How the names of jobs, machines and families match and sort."""

import re
import unicodedata
from typing import Any


def name_key(name: str) -> str:
    """Two names are one if their keys are equal.

    >>> name_key(" Säge  1") == name_key("SÄGE 1")
    True
    """
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def natural_key(name: str) -> list[Any]:
    """Sorts M2 before M10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
