"""A matrix of times and one of machines, as Taillard has them, perhaps with lists by job below.

2 2
Times
4 7
3 2
Machines
1 2
2 1
Due dates
12 6
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from jaxshop.readers.document import Document
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.text import HEAD, Block, Line, Numbers, lines_of
from jaxshop.shop.instance import Instance

RANK = 33

_TIMES = re.compile(r"^[ \t]*(processing )?times[ \t:]*$", re.MULTILINE | re.IGNORECASE)
_LISTS = {
    "due_dates": ("due date", re.compile(r"(job )?(due|deadline)", re.IGNORECASE)),
    "releases": ("release", re.compile(r"(job )?(release|ready|arrival)", re.IGNORECASE)),
    "weights": ("weight", re.compile(r"(job )?weight", re.IGNORECASE)),
}


def read(document: Document) -> list[Instance] | None:
    return [_instance(block, lines) for block, lines in blocks(document)] or None


def blocks(document: Document) -> Iterator[tuple[Block, list[Line]]]:
    """Each instance that has the heading "Times" below its sizes, and the lines below that."""
    if not _TIMES.search(document.text, 0, HEAD):
        return
    lines = list(lines_of(document.text))
    starts = [index - 1 for index, line in enumerate(lines) if _TIMES.fullmatch(line.text)]
    if starts[0] < 0 or not lines[starts[0]].text[0].isdigit() or document.has_header:
        return  # the title of a table
    for count, (first, end) in enumerate(pairwise([*starts, len(lines)]), 1):
        name = f"{document.name}#{count}" if len(starts) > 1 else document.name
        block = Block(document.place, name, lines[first])
        if end == len(lines) and lines[-1].text.lower().startswith(("nb of", "number of")):
            block.fail(lines[-1], "the file ends after this heading, so it is truncated")
        yield block, lines[first + 2 : end]


def sections(block: Block, lines: list[Line]) -> tuple[list[Line], dict[str, Any]]:
    """The lines of the matrices, and the due dates, releases and weights that are listed."""
    rows: list[Line] = []
    lists: dict[str, list[Line]] = {}
    section = rows
    for line in lines:
        if not line.text[0].isalpha():
            section.append(line)
        elif key := next((k for k, (_, heading) in _LISTS.items() if heading.match(line.text)), ""):
            section = lists[key] = [Line(line.number, line.text.partition(":")[2])]
        else:
            section = rows
    values = {}
    for key, section in lists.items():
        what = _LISTS[key][0]
        codes, distinct = block.parse(Numbers.of(section), what)
        if len(codes) != block.jobs:
            block.fail(section[-1], f"{block.jobs} jobs need as many {what}s, not {len(codes)}")
        values[key] = [distinct[code] for code in codes]
    return rows, values


def bound(text: str) -> float | None:
    return float(parse_number(text) or 0) or None


def _instance(block: Block, lines: list[Line]) -> Instance:
    rows, values = sections(block, lines)
    bounds = zip(("best_known", "lower_bound"), block.head.text.split()[4:6], strict=False)
    return from_matrices(block, rows, **values, **{key: bound(text) for key, text in bounds})


def from_matrices(block: Block, rows: list[Line], **more: Any) -> Instance:
    """From a line of durations for each job, and then a line of machines for each."""
    block.check_count(rows, 2 * block.jobs)
    durations, machines = Numbers.of(rows[: block.jobs]), Numbers.of(rows[block.jobs :])
    for numbers in (durations, machines):
        block.check_width(numbers, block.machines)
    for row, route in zip(*machines, strict=True):
        if len(set(route)) < block.machines:
            block.fail(
                row, "in Taillard's format this line names each machine once, and here it does not"
            )
    return block.build("a matrix of times and one of machines", machines, durations, **more)
