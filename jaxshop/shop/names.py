"""How the names of jobs, machines and families are compared."""

import unicodedata


def name_key(name: str) -> str:
    """What is equal for two spellings of one name.

    >>> name_key(" Paint  Booth") == name_key("PAINT BOOTH")
    True
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
