"""Flexible shops (.fjs): for each job the number of operations, and for each of those the number
of options and that many pairs of machine and duration.

    2 2 1.5
    2  1 1 4  2 1 6 2 7
    1  2 1 2 2 3
"""

from collections.abc import Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxshop.errors import warn
from jaxshop.readers.document import Document
from jaxshop.readers.text import Block, Line, Numbers, below_sizes, could_be_pairs, job_lines
from jaxshop.shop.instance import MAX_OPERATIONS, Instance

RANK = 35

_FIRST_JOB_LINES = 2000
_BY_CHANCE = 40
"""A standard file of at most this many numbers may fit the flexible format by chance."""


class _Job(NamedTuple):
    option_counts: list[int]
    pairs: list[str]
    end: int  # the place of the number after it


def _count(cells: Sequence[str], place: int) -> int:
    cell = cells[place] if place < len(cells) else ""
    return int(cell) if cell.isdecimal() and len(cell) < 9 else 0


def _job(cells: Sequence[str], start: int = 0) -> _Job | None:
    """The job that begins at `start`, or None if the numbers make none."""
    counts: list[int] = []
    pairs: list[str] = []
    place = start + 1
    for _ in range(_count(cells, start)):
        counts.append(_count(cells, place))
        end = place + 1 + 2 * counts[-1]
        if not counts[-1] or end > len(cells):
            return None
        pairs += cells[place + 1 : end]
        place = end
    return _Job(counts, pairs, place) if counts else None


def _whole_job(line: Line) -> _Job | None:
    cells = line.text.split()
    job = _job(cells)
    return job if job and job.end == len(cells) else None


def _wrapped(rows: list[Line], count: int) -> list[tuple[Line, _Job]] | None:
    """The jobs of a file whose line breaks fall anywhere, each with its first line."""
    split = Numbers.of(rows).cells
    cells = list(chain.from_iterable(split))
    lines = [row for row, numbers in zip(rows, split, strict=True) for _ in numbers]
    jobs, place = [], 0
    while job := _job(cells, place):
        jobs.append((lines[place], job))
        place = job.end
    return jobs if len(jobs) == count and place == len(cells) else None


def read(document: Document) -> list[Instance] | None:
    if not (found := below_sizes(document)):
        return None
    block = Block(document.place, document.name, found[0])
    is_named = document.place.lower().endswith(".fjs")
    head = list(islice(found[1], _FIRST_JOB_LINES))
    if not head or not (is_named or _job(" ".join(row.text for row in head).split())):
        return None
    rows = job_lines(chain(head, found[1]), block.jobs, MAX_OPERATIONS)
    by_line = [_whole_job(row) for row in rows[: block.jobs + 1]]
    if len(rows) == block.jobs and all(by_line):
        jobs = [(row, job) for row, job in zip(rows, by_line, strict=True) if job]
        return [_instance(block, jobs)] if is_named or _is_no_standard(block, rows) else None
    routes = Numbers.of(rows).cells
    is_matrices = len(rows) == 2 * block.jobs and {*map(len, routes)} == {block.machines}
    if is_matrices or (could_be_pairs(routes, block.machines) and not is_named):
        return None
    if len(rows) != block.jobs and (wrapped := _wrapped(rows, block.jobs)):
        return [_instance(block, wrapped)]
    looks_flexible = 2 * by_line.count(None) <= len(by_line) and routes[0][-1] != "-1"
    if could_be_pairs(routes, block.machines) or not (looks_flexible or is_named):
        return None
    if None in by_line[: block.jobs]:
        block.fail(
            rows[by_line.index(None)],
            "a flexible job is its number of operations, then for each its number of options and "
            "that many pairs of machine and duration. This line does not add up, so the file is "
            "damaged or truncated",
        )
    block.check_count(rows, block.jobs)
    return None


def _is_no_standard(block: Block, rows: list[Line]) -> bool:
    """Whether lines that fit the flexible format are not meant as pairs, which they may fit too."""
    routes = Numbers.of(rows).cells
    if len(block.head.text.split()) > 2 or sum(map(len, routes)) > _BY_CHANCE:
        return True
    if not could_be_pairs(routes, block.machines):
        return routes[0][-1] != "-1"
    warn(
        "%s fits both the standard and the flexible format, and is read as standard. If it is "
        "flexible, let its name end in .fjs.",
        block.place,
    )
    return False


def _instance(block: Block, jobs: list[tuple[Line, _Job]]) -> Instance:
    lines = [line for line, _ in jobs]
    return block.build(
        "the text format of flexible shops",
        Numbers(lines, [job.pairs[::2] for _, job in jobs]),
        Numbers(lines, [job.pairs[1::2] for _, job in jobs]),
        lengths=[len(job.option_counts) for _, job in jobs],
        option_counts=[count for _, job in jobs for count in job.option_counts],
    )
