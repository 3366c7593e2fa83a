"""Several machines in one cell: lists, and the choice of machines that they may stand for."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxshop.arrays import ranges
from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.table import Table
from jaxshop.shop.names import name_key

SEPARATORS = (";", "-+>|=>|→|>", ",", " - ", "/", "-", r"\|", " ")
"""Patterns for what may stand between the items of a list, the likeliest first."""
_EITHER = r" ?[,;/] ?| or "


def items(text: str, separator: str) -> list[str]:
    """The items of a list in a cell. `separator` is a pattern; inside brackets it does not split.

    >>> items("['Saw', ['Mill 1', 'Mill 2']]", ",")
    ['Saw', "['Mill 1', 'Mill 2']"]
    """
    if re.fullmatch(r"\[.*\]|\(.*\)|\{.*\}", text) and _depths(text)[1:-1].min(initial=1) > 0:
        text = text[1:-1]
    marks = list(re.finditer(separator, text))
    if marks and re.search(r"[\[({]", text):
        depths = _depths(text)
        marks = [mark for mark in marks if not depths[mark.start()]]
    starts, ends = [0, *(mark.end() for mark in marks)], [*(m.start() for m in marks), len(text)]
    parts = [text[start:end].strip(" '\"") for start, end in zip(starts, ends, strict=True)]
    return parts[:-1] if len(parts) > 1 and not parts[-1] else parts


def _depths(text: str) -> np.ndarray:
    return np.cumsum([(character in "[({") - (character in "])}") for character in text])


def lengths(column: Column, lists: Sequence[Sequence[str]]) -> np.ndarray:
    """How many items each row has, given the items of each distinct cell."""
    return np.array([len(each) for each in lists])[column.codes]


def spread(table: Table, counts: np.ndarray, lists: Mapping[str, Sequence[Sequence[str]]]) -> Table:
    """Make `counts` rows of each. A field in `lists` gives an item to each, or its one to all."""
    rows = np.repeat(np.arange(len(table)), counts)
    positions = ranges(np.zeros_like(counts), counts)
    fields = {}
    for field, parts in lists.items():
        column, sizes = table.fields[field], np.array([len(each) for each in parts])
        cells = column.codes[rows]
        codes = (np.cumsum(sizes) - sizes)[cells] + np.minimum(positions, sizes[cells] - 1)
        # A cell that is no list stays as it is, since it may be a typed number.
        texts = [
            t if [t] == [*p] else i for t, p in zip(column.texts, parts, strict=True) for i in p
        ]
        fields[field] = Column.coded(column.header, texts, codes)
    return table.take(rows).with_fields(**fields)


def _options(name: str, known: set[str], is_list: bool, place: str) -> list[str]:
    """The machines that a cell stands for. "A/B" is a choice only if A and B stand alone too."""
    if "|" in name:
        return items(name, r"\|")
    if re.fullmatch(r"\[[^\[\]]*,.*\]", name):
        return items(name, ",")
    parts = re.split(_EITHER, name)
    if is_list and re.search("[,;]", name):
        return items(name, "[,;]")
    if len(parts) > 1 and all(name_key(part) in known for part in parts):
        warn("%s: %r is taken as a choice of machines.", place, name)
        return parts
    if len(parts) > 1 and ("," in name or " or " in name or known & {*map(name_key, parts)}):
        warn("%s: %r is taken as one machine. Write a choice of machines as A|B.", place, name)
    return [name]


def _with_alternatives(table: Table) -> Column:
    """The machines, each joined by | to those of the field `alternative`, unless it is running."""
    machine = table.fields["machine"]
    if not table.has("alternative"):
        return machine
    others = table.fields["alternative"]
    others = others.map(lambda t: "" if t.casefold() in NOTHING else re.sub(_EITHER, "|", t))
    used = machine.filled & others.filled & (machine.cells() != others.cells())
    used &= table.is_in("open")
    cells = np.where(used, machine.cells() + "|" + others.cells(), machine.cells())
    return Column.of(machine.header, cells)


def with_a_row_for_each_option(table: Table, conventions: int) -> tuple[Table, np.ndarray]:
    """Split cells such as "Mill 1|Mill 2". Also returns the row that each new row came from."""
    machine, duration = _with_alternatives(table), table.fields["duration"]
    table = table.with_fields(machine=machine)
    known = {name_key(text) for text in machine.texts}
    is_list = table.has("operation") and machine.header.lower().endswith("s") and conventions > 1
    options = [_options(text, known, is_list, table.place) for text in machine.texts]
    counts = lengths(machine, options)
    if counts.max() == 1:
        return table, np.arange(len(table))
    times = [items(t, r"[|;/]| or |, " if t[:1] != "[" else ",") for t in duration.texts]
    if (odd := (lengths(duration, times) != 1) & (lengths(duration, times) != counts)).any():
        row = int(odd.argmax())
        table.fail(
            row, f"the times {duration.cell(row)!r} do not match the machines {machine.cell(row)!r}"
        )
    rows = np.repeat(np.arange(len(table)), counts)
    return spread(table, counts, {"machine": options, "duration": times}), rows
