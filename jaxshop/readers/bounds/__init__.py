"""Tables of bounds among instance files: telling them apart, and giving each instance its row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from jaxshop.errors import InputError, warn
from jaxshop.readers import Reading, read_file
from jaxshop.readers.bounds.tables import (
    BoundsTable,
    Entry,
    entries_of,
    is_named_for_bounds,
    kind_of,
)
from jaxshop.readers.document import Document
from jaxshop.readers.table import listed
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import makespan_bound

_MOST_BYTES, _FIRST_BYTES = 2**22, 2**10
_BOUND_WORDS = re.compile(rb"\b([lu]b|bks|best|opt|lower|upper)", re.IGNORECASE)


class Filed(NamedTuple):
    """An instance and its file."""

    path: Path
    instance: Instance
    names: Sequence[str]  # by which a table may know it


def read_any(path: Path, reading: Reading) -> list[Filed] | list[BoundsTable]:
    """The instances in a file, or its table of bounds. A file that can be read as a shop too is
    such a table only if it names a file beside it, and not under older conventions."""

    def bounds() -> list[Entry]:
        is_small = path.is_file() and path.stat().st_size <= _MOST_BYTES
        return entries_of(Document.open(path, reading), path) if is_small else []

    if reading.conventions > 2 and _may_have_bounds(path):
        with suppress(InputError):
            if (entries := bounds()) and _names_a_neighbour(entries, path):
                return [BoundsTable(path, entries)]
    try:
        instances = read_file(path, reading)
    except InputError as refusal:
        if entries := bounds():
            return [BoundsTable(path, entries, refusal)]
        if is_named_for_bounds(path):
            raise InputError(
                f"{refusal}\n\nIf it is a table of bounds, it needs a header such as "
                "instance,lower_bound,best_known."
            ) from None
        raise
    headers = [*instances[0].columns, *(instances[0].machine_names or ())]
    if len(set(map(kind_of, headers)) - {None}) > 1:
        warn("%s is read as a shop. A table of bounds must name the files beside it.", path)
    return [Filed(path, i, [i.name, *[path.name] * (len(instances) == 1)]) for i in instances]


def _may_have_bounds(path: Path) -> bool:
    """A quick look, which spares most instances a second reading."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_FIRST_BYTES).replace(b"\0", b"")
        return is_named_for_bounds(path) or bool(_BOUND_WORDS.search(head))
    return False


def _names_a_neighbour(entries: list[Entry], path: Path) -> bool:
    files = (each for depth in ("*", "*/*") for each in path.parent.glob(depth) if each != path)
    names = {_key(entry.name) for entry in entries if entry.cells}
    return any(_key(file.name) in names for file in files)


def with_bounds(found: list[Any]) -> list[Any]:
    """The sources among what was loaded. A table serves the files in its folder and below it."""
    tables = [each for each in found if isinstance(each, BoundsTable)]
    found = [each for each in found if not isinstance(each, BoundsTable)]
    for table in {table.path.resolve(): table for table in tables}.values():
        if not found:
            raise InputError(f"{table.path} is a table of bounds, and no instances come with it.")
        found = _served(found, table)
    return [each.instance if isinstance(each, Filed) else each for each in found]


def _key(name: str) -> str:
    """
    >>> _key("Brandimarte/Mk01.fjs"), _key("mk1")
    ('mk1', 'mk1')
    """
    stem = re.sub(r"^.*[/\\]|\.[a-z]{2,4}$", "", name.casefold())
    return re.sub(r"(?<!\d)0+(?=\d)", "", stem)


def _served(found: list[Any], table: BoundsTable) -> list[Any]:
    by_name, folder = defaultdict(list), table.path.absolute().parent.resolve()
    for entry in table.entries:
        by_name[_key(entry.name)].append(entry)
    served, lacking, is_used = list(found), [], False
    for place, each in enumerate(found):
        if not (isinstance(each, Filed) and each.path.parent.resolve().is_relative_to(folder)):
            continue
        if entries := next(filter(None, (by_name[_key(name)] for name in each.names)), None):
            bounded = _bounded(each.instance, _chosen(entries, each))
            served[place], is_used = each._replace(instance=bounded), True
        else:
            lacking.append(each.instance.name)
    if table.refusal and not (is_used or is_named_for_bounds(table.path)):
        raise table.refusal
    if lacking:
        warn("%s is taken as a table of bounds. It has none for %s.", table.path, listed(lacking))
    elif not is_used:
        warn("%s is not used: a table of bounds serves the files in its folder.", table.path)
    return served


def _chosen(entries: list[Entry], filed: Filed) -> Entry:
    """Of several rows with one name, that which also names the nearest of the file's folders."""
    for folder in filed.path.absolute().parents:
        name = folder.name.casefold()
        if own := [e for e in entries if name in e.labels or name in Path(e.name.casefold()).parts]:
            entries = own
            break
    first, *others = entries
    if other := next((each for each in others if each.bounds() != first.bounds()), None):
        raise InputError(
            f"{first.place} and {other.place} give {first.name} different bounds. Keep one, or "
            "add a column that names the folder of each."
        )
    return first


def _bounded(instance: Instance, entry: Entry) -> Instance:
    """Where its own file has bounds too, the tighter ones count."""
    lowers, uppers = entry.bounds()
    if not (lowers or uppers):
        return instance
    lower = max(filter(None, [*lowers, instance.lower_bound]), default=None)
    best = min(filter(None, [*uppers, instance.best_known]), default=None)
    if best and best < (least := max(lower or 0, makespan_bound(instance))):
        raise InputError(
            f"{entry.place}: {instance.name} cannot have a makespan of {best:.10g}, since "
            f"{least:.10g} is a lower bound on it."
        )
    most = (instance.last_release + instance.most_work) / instance.ticks_per_unit
    if lower and lower > most and not (instance.resources or instance.calendar):
        raise InputError(
            f"{entry.place}: {lower:.10g} is no lower bound for {instance.name}, which takes "
            f"{most:.10g} with one operation at a time."
        )
    note = f"Its bounds on the makespan are from {entry.place}."
    return replace(instance, lower_bound=lower, best_known=best, notes=(*instance.notes, note))
