"""The standard text format: the sizes, then each job's pairs of machine and duration.

2 2
0 4 1 7
1 3 0 2
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from jaxshop.errors import warn
from jaxshop.readers.document import Document
from jaxshop.readers.layouts.matrices import from_matrices
from jaxshop.readers.text import Block, Line, Numbers, below_sizes, job_lines
from jaxshop.shop.instance import MAX_OPERATIONS, Instance

RANK = 39


def read(document: Document) -> list[Instance] | None:
    if not (found := below_sizes(document)):
        return None
    head, lines = found
    return [read_block(Block(document.place, document.name, head), lines, document.text)]


def read_block(block: Block, lines: Iterator[Line], text: str) -> Instance:
    """The instance in the `lines` below the sizes. `text` ends where they do."""
    jobs, machines = block.jobs, block.machines
    rows, by_job = job_lines(lines, jobs, 2 * jobs + 1), {}
    if len(rows) > jobs and rows[jobs].text.casefold() == "reldue":
        rows, by_job = rows[:jobs], _dates_and_weights(block, [*rows[jobs:], *islice(lines, 1)])
    routes, numbers = [], 0
    for row in rows:
        routes.append(row.text.split(maxsplit=2 * MAX_OPERATIONS + 4))
        numbers += len(routes[-1])
        if numbers > 2 * (MAX_OPERATIONS + len(routes)):
            block.fail(row, f"too many operations (the limit is {MAX_OPERATIONS:,})")
    if len(rows) == 2 * jobs and all(len(route) == machines for route in routes):
        return from_matrices(block, rows)
    block.check_count(rows, jobs)
    closed = [route[-2:] == ["-1", "-1"] for route in routes]
    routes = [route[:-2] if mark else route for route, mark in zip(routes, closed, strict=True)]
    for row, route in zip(rows, routes, strict=True):
        if len(route) % 2 or not route:
            block.fail(
                row,
                f"a job is pairs of machine and duration, and this has {len(route)} numbers. "
                "A duration is missing, or the file is truncated",
            )
    if jobs > 1 and all(closed[:-1]) and not closed[-1]:
        block.fail(rows[-1], "this job alone does not end with -1 -1, so the file is truncated")
    others_are_full = jobs > 2 and {len(route) for route in routes[:-1]} == {2 * machines}
    if others_are_full and len(routes[-1]) < 2 * machines and not closed[-1]:
        if not text.rstrip(" \t").endswith("\n"):
            block.fail(
                rows[-1],
                f"all other jobs have {machines} operations, and the file ends within this one, "
                "so it is truncated",
            )
        warn(
            "%s, line %d: the last job alone has fewer operations. Is the file whole?",
            block.place,
            rows[-1].number,
        )
    return block.build(
        "the standard text format",
        Numbers(rows, [route[::2] for route in routes]),
        Numbers(rows, [route[1::2] for route in routes]),
        **by_job,
    )


def _dates_and_weights(block: Block, lines: list[Line]) -> dict[str, Any]:
    """Below "Reldue", each job has its release, due date and weights for being early and late.
    Where there is none, it has -1."""
    rows = lines[1:] or lines
    block.check_count(rows, block.jobs)
    numbers = Numbers.of(rows)
    block.check_width(numbers, 4)
    found: dict[str, Any] = {}
    for key, place, usual in (("releases", 0, "0"), ("due_dates", 1, "-1"), ("weights", 3, "1")):
        cells = [row[place] for row in numbers.cells]
        if set(cells) != {"-1"}:
            given = Numbers(rows, [[usual if cell == "-1" else cell] for cell in cells])
            codes, values = block.parse(given, key[:-1].replace("_", " "))
            found[key] = [values[code] for code in codes]
    if any(row[2] not in ("-1", "0") for row in numbers.cells):
        warn("%s: the weights for being early are not used.", block.place)
    return found
