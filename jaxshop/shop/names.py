"""How the names of jobs, machines and families are compared."""

import re
import unicodedata


def name_key(name: str) -> str:
    """What is equal for two spellings of one name.

    >>> name_key(" Paint  Booth") == name_key("PAINT BOOTH")
    True
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def natural_key(name: str) -> list[int | str]:
    """Sorts M2 before M10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
