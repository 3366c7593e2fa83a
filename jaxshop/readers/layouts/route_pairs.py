"""A row for each job, with its whole route in one cell.

Job,Route
K1,"Saw (4), Lathe (7)"
K2,Lathe: 3 > Saw: 2
"""

import re

from jaxshop.readers.choices import lengths, spread
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.operations import instances_from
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
    found = [p for field in ("machine", "route") for p in candidates(field, table.headers, reading)]
    if not found or candidates("duration", table.headers, reading):
        return None
    route = table.others[found[0]]
    if not _steps(route.texts[0]):
        return None
    table, kept = with_job_column(table.with_fields([route]), {"machine": [route]}, reading)
    (route,) = kept["machine"]
    table = table.with_fields(machine=route, duration=route)
    routes = [_steps(text) for text in route.texts]
    if not all(routes):
        text = route.texts[routes.index([])]
        table.fail_at("machine", text, f"{text[:60]!r} is no route such as 'Saw (4), Lathe (7)'")
    lists = {
        field: [[step[part] for step in steps] for steps in routes]
        for part, field in enumerate(("machine", "duration"))
    }
    table = spread(table, lengths(route, lists["machine"]), lists)
    return instances_from(table, document.name, reading, "a row for each job, with its route")
