"""A plant file to start from, with the machines and families of some order books."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from jaxshop.files import printable
from jaxshop.plant.apply import families_at, running_counts
from jaxshop.plant.file import load_plant
from jaxshop.plant.model import machine_names
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key

Mappings = Mapping[str, Mapping[str, str]]

_MOST_FAMILIES_SHOWN = 8
_MAPPINGS = {
    "columns": 'field = "header", or "" for no column',
    "status": "open, running, done, cancelled or hold",
}
_HEAD = """\
# Correct the counts, and take the # off the lines that apply.
#   count       how many identical units share the queue; "unlimited" for an outside process
#   shifts      "Mon-Fri 06:00-22:00", a list of such, or "always"; a machine's replace the plant's
#   closed      days, and spans such as "2026-03-04 08:00 to 12:00"; a machine's add to the plant's
#   changeover  the time between two families, in the unit of the order book's durations
"""


def starting_plant(
    books: Sequence[Instance],
    shifts: str | None = None,
    given: Mappings | None = None,
    found: Mappings | None = None,
) -> str:
    """The text of a plant file that changes nothing until it is edited.

    A machine gets as many units as it has running operations, and at least one.

    Args:
        books: The order books, without a plant.
        shifts: The plant's shifts, if they are known.
        given: The tables [columns] and [status], as far as the user has said.
        found: The same, as the books were read. They are written as comments.

    >>> print(starting_plant([Instance.from_jobs([[(0, 3), (0, 2)]])]).split("\\n\\n")[-1])
    [machines.0]  # operations: 2, work: 5
    count = 1
    # shifts = "always"
    # closed = []
    <BLANKLINE>
    """
    load_plant(None, shifts)  # refuses shifts that could not be read back
    names: dict[str, str] = {}
    operations: Counter[str] = Counter()
    work: dict[str, float] = defaultdict(float)
    units: dict[str, int] = defaultdict(lambda: 1)
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for book in books:
        options, running = book.all_options, running_counts(book)
        visits = np.bincount(options.machines, minlength=book.machine_count)
        for machine, name in enumerate(machine_names(book)):
            names.setdefault(key := name_key(name), name)
            operations[key] += int(visits[machine])
            work[key] += book.expected_work[machine] / book.ticks_per_unit
            tied = book.all_constraints.units[book.machines == machine].max(initial=0)
            units[key] = max(units[key], int(running[machine]), int(tied) + 1)
            for number in families_at(book, machine):
                family = book.family_names[number - 1]
                families[key].setdefault(name_key(family), family)
    head = [
        _HEAD,
        f"shifts = [{_quoted(shifts)}]" if shifts else '# shifts = ["Mon-Fri 06:00-22:00"]',
        '# closed = ["2026-12-24 to 2026-12-26"]',
        "# allow_unused = true  # a machine or family below may be missing from an order book",
    ]
    mappings = [
        _mapping(name, (given or {}).get(name, {}), (found or {}).get(name, {}))
        for name in _MAPPINGS
    ]
    tables = [
        [
            f"[machines.{_key(name)}]  # operations: {operations[key]:,}, work: {work[key]:,.10g}",
            f"count = {units[key]}",
            '# shifts = "always"',
            "# closed = []",
            *_changeover_lines(list(families[key].values())),
        ]
        for key, name in names.items()
    ]
    return "\n\n".join("\n".join(lines) for lines in [head, *mappings, *tables]) + "\n"


def _mapping(name: str, given: Mapping[str, str], found: Mapping[str, str]) -> list[str]:
    known = set(map(name_key, given))
    return [
        f"[{name}]  # {_MAPPINGS[name]}",
        *(toml_line(*pair) for pair in given.items()),
        *(f"# {toml_line(*pair)}" for pair in found.items() if name_key(pair[0]) not in known),
    ]


def toml_line(key: str, text: str) -> str:
    return f"{_key(key)} = {_quoted(text)}"


def _changeover_lines(families: list[str]) -> list[str]:
    if len(families) < 2:
        return []
    shown = [_quoted(family) for family in families[:_MOST_FAMILIES_SHOWN]]
    more = f" and {len(families) - len(shown):,} more" if len(families) > len(shown) else ""
    return [
        f"# changeover = 0  # between any two of {', '.join(shown)}{more}",
        f"# changeovers = [{{ from = {shown[0]}, to = {shown[1]}, time = 0 }}]",
    ]


def _quoted(text: str) -> str:
    """As a TOML string, in which no character is one that a terminal would obey."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if printable(c) == c else f"\\u{ord(c):04x}" for c in quoted)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
