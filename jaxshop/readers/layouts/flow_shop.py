"""Taillard's flow shops: a line for each machine, with the time of each job on it.

3 2 12345 13 13
processing times :
4 2 6
7 3 1
"""

from typing import Any

from jaxshop.errors import warn
from jaxshop.readers.document import Document
from jaxshop.readers.layouts.matrices import blocks, bound, sections
from jaxshop.readers.text import Block, Line, Numbers, below_sizes, could_be_pairs, job_lines
from jaxshop.shop.instance import Instance

RANK = 32


def read(document: Document) -> list[Instance] | None:
    instances: list[Instance] = []
    for block, lines in blocks(document):
        rows, values = sections(block, lines)
        sizes = block.head.text.split()
        # A job shop's header has six numbers. Cut after its times, a square one looks like this.
        if not instances and len(sizes) != 5 and (len(sizes) > 5 or not _fits(block, rows)):
            return None
        if len(sizes) != 5 and block.jobs == block.machines:
            warn(
                "%s has times and no machines, so it is taken as a flow shop with a line for each "
                "machine. Is the file whole?",
                document.place,
            )
        # The lower bound holds only if every machine takes the jobs in one order.
        best_known = bound(sizes[3]) if len(sizes) == 5 else None
        instances.append(_instance(block, rows, best_known=best_known, **values))
    return instances or _without_heading(document)


def _without_heading(document: Document) -> list[Instance] | None:
    if not (found := below_sizes(document)):
        return None
    block = Block(document.place, document.name, found[0])
    rows = job_lines(found[1], block.machines, block.machines + 2)
    if block.machines in (block.jobs, 2 * block.jobs) or not _fits(block, rows):
        return None
    is_cut_short = could_be_pairs(Numbers.of(rows).cells, block.machines)  # a standard file
    return None if is_cut_short else [_instance(block, rows)]


def _fits(block: Block, rows: list[Line]) -> bool:
    return len(rows) == block.machines and all(len(r.text.split()) == block.jobs for r in rows)


def _instance(block: Block, rows: list[Line], **more: Any) -> Instance:
    block.check_count(rows, block.machines, "machines")
    by_machine = Numbers.of(rows)
    block.check_width(by_machine, block.jobs)
    block.parse(by_machine, "duration")  # here, a fault is found with its line
    heads, route = [block.head] * block.jobs, [str(n + 1) for n in range(block.machines)]
    return block.build(
        "a flow shop, with a line of times for each machine",
        Numbers(heads, [route] * block.jobs),
        Numbers(heads, list(zip(*by_machine.cells, strict=True))),
        **more,
    )
