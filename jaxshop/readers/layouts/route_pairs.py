"""A row for each job, with machines and their times together in one cell, or in one for each step.

Job,Route
K1,"Saw (4), Lathe (7)"
K2,Lathe: 3 > Saw: 2
"""

import re

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.choices import lengths, spread
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates, series
from jaxshop.readers.operations import instances_from
from jaxshop.readers.table import listed
from jaxshop.readers.wide import with_job_column
from jaxshop.shop.instance import Instance

RANK = 61

_TIME = r"\d[\d.]*(?: ?(?:h|min))?"
_BETWEEN = r"(?: ?(?:-+>|[,;>→/-]) ?| |$)"
_STEP = re.compile(
    rf"(?:[(\[]['\"]?([^,()\[\]]+?)['\"]?, ?({_TIME})[)\]]"  # (Saw, 4)
    rf"|([^,;:=()\[\]]+?) ?(?:\(({_TIME}|\d+,\d+)\)|[:=] ?({_TIME})))"  # Saw (4), Saw: 4
    rf"{_BETWEEN}"
)


def _steps(route: str) -> list[tuple[str, str]]:
    """The machine and the time of each step; none if the text is no route.

    >>> _steps("Saw (4), Mill 2 (1.5)"), _steps("[(0, 4), (1, 7)]")
    ([('Saw', '4'), ('Mill 2', '1.5')], [('0', '4'), ('1', '7')])
    """
    route = route[1:-1] if re.fullmatch(r"\[[(\[].*\]", route) else route
    steps, place = [], 0
    while step := _STEP.match(route, place):
        machine, time = filter(None, step.groups())
        steps.append((machine, time))
        place = step.end()
    return steps if place == len(route) else []


def read(document: Document) -> list[Instance] | None:
    table, reading = document.table, document.reading
    if table is None:
        return None
    if candidates("duration", table.headers, reading):
        return None
    named = [p for field in ("machine", "route") for p in candidates(field, table.headers, reading)]
    columns = [table.others[p] for p in series("machine", table.headers, reading) or named[:1]]
    if not columns or not _steps(columns[0].texts[0]):
        return None
    cells = zip(*(column.cells() for column in columns), strict=True)
    routes = ["; ".join(cell for cell in row if cell.casefold() not in NOTHING) for row in cells]
    route = Column.of(listed([column.header for column in columns], 3), routes)
    table, kept = with_job_column(table.with_fields(columns), {"machine": [route]}, reading)
    (route,) = kept["machine"]
    table = table.with_fields(machine=route, duration=route)
    parsed = [_steps(text) for text in route.texts]
    if not all(parsed):
        text = route.texts[parsed.index([])]
        table.fail_at("machine", text, f"{text[:60]!r} is no route such as 'Saw (4), Lathe (7)'")
    lists = {
        field: [[step[part] for step in steps] for steps in parsed]
        for part, field in enumerate(("machine", "duration"))
    }
    table = spread(table, lengths(route, lists["machine"]), lists)
    return instances_from(table, document.name, reading, "a row for each job, with its route")
