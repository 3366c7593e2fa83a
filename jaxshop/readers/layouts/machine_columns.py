"""A row for each job and a column for each machine: a flow shop. Or the same, turned.

    Job,Saw,Lathe
    K1,4,7

With a column Route, each job visits the machines in its own order. With a column for the
operation, a row is an operation, and the machines that have a time are its options.
"""

import re
from dataclasses import replace

import numpy as np

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.choices import SEPARATORS, items
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates, is_of_kind, series, unnumbered, words
from jaxshop.readers.notation import floats
from jaxshop.readers.operations import instances_from
from jaxshop.readers.options import FIELDS, Reading
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import TOTAL, is_sum
from jaxshop.readers.wide import Steps, job_place, unfolded, with_job_column
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key

RANK = 70

_NAMING = [field for field in FIELDS if field not in ("wait", "move", "unit", "description")]
"""Fields whose headers are no machines. "Curing" and "Transport" may be."""
_UNLIKE = 20
_TIME_WORDS = re.compile(
    r"( run)?( (time|hours|hrs|minutes|mins?))?( ?[(\[](h|hrs?|hours|min\w*|s|sec\w*)\b.*[)\]])?$",
    re.IGNORECASE,
)
_SETUP = re.compile(r" set.?up|^set.?up ", re.IGNORECASE)
_TIME = re.compile(r"[\d.,:]( ?[\d.,:])*([eE][+-]?\d+)?( ?(h|hrs?|min|s))?|[xX]")


def read(document: Document) -> list[Instance] | None:
    table, reading = document.table, document.reading
    if table is None or reading.columns.get("machine") or reading.columns.get("duration"):
        return None
    table = _turned(table, reading) or table
    if not (times := _machine_columns(table, reading)):
        return None
    sums = [table.others[place] for place in candidates("duration", table.headers, reading)]
    if not all(
        is_sum(column.cells(), np.array([each.cells() for each in times])) for column in sums
    ):
        return None
    sums += [column for column in table.others if TOTAL.fullmatch(column.header)]
    routes = [table.others[place] for place in candidates("route", table.headers, reading)]
    if routes := [
        column for column in routes if not _holds_times(column, reading) or "," in column.texts[0]
    ][:1]:
        times = [column for column in times if column not in routes]
    table = table.with_fields([*times, *sums, *routes])
    steps: Steps = _with_setups(times) | {"route": routes}
    table, steps = with_job_column(table, steps, reading)
    if not (table.has("operation") or table.has_a_row_for_each_job):
        return None
    names = list(map(_machine_name, steps["duration"]))
    machines = [Column("", [name], np.zeros(len(table), np.int64)) for name in names]
    if routes:
        table = table.with_fields(route=steps["route"][0])
    by_machine = {field: columns for field, columns in steps.items() if field != "route"}
    table = unfolded(table, by_machine | {"machine": machines}, reading, by_machine=True)
    if routes:
        table, layout = _in_route_order(table), "a row for each job, with its route and its times"
    elif table.has("operation"):
        layout = "a row for each operation, with a time for each machine that can do it"
    else:
        layout = "a flow shop, in which a job skips a machine that has no time for it"
        warn(
            "%s: no column names the machine, so these are taken as machines that every job visits "
            "in this order: %s.",
            table.place,
            listed(names, 20),
        )
    return instances_from(table, document.name, reading, layout)


def _machine_name(column: Column) -> str:
    return _TIME_WORDS.sub("", _SETUP.sub("", column.header)) or column.header


def _with_setups(times: list[Column]) -> dict[str, list[Column]]:
    """The fields of the columns of times: "Saw set-up" is no machine if there is a "Saw"."""
    runs = [column for column in times if not _SETUP.search(column.header)]
    setups = {name_key(_machine_name(c)): c for c in times if c not in runs}
    names = [name_key(_machine_name(column)) for column in runs]
    if not setups or not setups.keys() <= set(names):
        return {"duration": times}
    none = next(iter(setups.values())).map(lambda _: "")
    return {"duration": runs, "setup": [setups.get(name, none) for name in names]}


def _machine_columns(table: Table, reading: Reading) -> list[Column]:
    """The columns of times, if there are several and the table is in no other layout."""
    job = job_place(table, reading)
    if job is None or candidates("machine", table.headers, reading):
        return []
    named = {job, *(p for field in _NAMING for p in candidates(field, table.headers, reading))}
    rest = [column for place, column in enumerate(table.others) if place not in named]
    times = [column for column in rest if _holds_times(column, reading)]
    # "Platz 1, Dauer 1, Platz 2, Dauer 2" are steps, in whatever language.
    stems = [unnumbered(column.header)[0] for column in rest[:4]]
    is_by_step = len(stems) == 4 and stems[:2] == stems[2:] and stems[0] != stems[1]
    is_by_step |= bool(series("duration", [column.header for column in times], reading))
    if len(times) < 2 or is_by_step:
        return []
    others = [column for column in rest if column not in times]
    is_false = reading.conventions > 2 and _are_operations(
        table.others[job], times, others, reading
    )
    return [] if is_false else times


def _are_operations(
    job: Column, times: list[Column], others: list[Column], reading: Reading
) -> bool:
    """Whether the rows may be operations under unknown headers: a machine, a quantity, a time."""
    headers = [column.header for column in [*times, *others]]
    if candidates("route", headers, reading):
        return False
    names = [column.header for column in others if any(column.texts)]
    if any(is_of_kind("maybe_machine", header, reading) for header in names):
        return True
    if "job" not in reading.columns or candidates("job", [job.header], reading.plain):
        return False
    # In a language that is not known, the headers tell nothing.
    values = (floats(column, ".") for column in times)
    sizes = [np.nanmean(each) for each in values if each is not None] or [1]
    return bool(names) or max(sizes) > _UNLIKE * min(sizes)


def _in_route_order(table: Table) -> Table:
    """Sort the rows of each job as its route lists their machines."""
    route, machines = table.fields["route"], table.fields["machine"].cells()
    order = []
    for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(table.origins)) + 1):
        own = {name_key(machines[row]): row for row in rows}
        text = route.cell(rows[0])
        splits = ([name_key(item) for item in items(text, each)] for each in SEPARATORS)
        if (keys := next((keys for keys in splits if sorted(keys) == sorted(own)), None)) is None:
            table.fail(
                rows[0],
                f"the route {text[:60]!r} must name each machine that has a time once: "
                f"{listed(machines[rows].tolist())}. If it is no list of machines, rename its "
                "column",
            )
        order += [own[key] for key in keys]
    return table.take(np.array(order))


def _holds_times(column: Column, reading: Reading) -> bool:
    """Whether most of its cells are times. Any other is then reported as a fault."""
    given = [text for text in column.texts if text.casefold() not in NOTHING]
    is_machine = bool(column.header) and reading.words.kinds["no_machine"].isdisjoint(
        words(reading.words.english(column.header))
    )
    return is_machine and 2 * sum(bool(_TIME.fullmatch(text)) for text in given) >= len(given) > 0


def _turned(table: Table, reading: Reading) -> Table | None:
    """A table with a row for each machine and a column for each job, the other way round."""
    found = candidates("machine", table.headers, reading)
    label = found[0] if found else 0
    named = {label, *(p for field in _NAMING for p in candidates(field, table.headers, reading))}
    if len(named) > 1 or candidates("job", table.headers, reading):
        return None
    machines, rest = table.others[label], [c for p, c in enumerate(table.others) if p != label]
    jobs = [column for column in rest if _holds_times(column, reading)]
    names = [job.header for job in jobs]
    is_labelled = found or all(re.fullmatch(r"(j|job|order) ?\d+", n, re.IGNORECASE) for n in names)
    if not is_labelled or len(jobs) < 2 or len(machines.texts) < len(table):
        return None
    cells = Column.joined("", jobs)
    columns = [
        replace(cells.take(np.arange(len(jobs)) * len(table) + row), header=machines.cell(row))
        for row in range(len(table))
    ]
    turned = Table.of(
        table.place,
        [Column.of("Job", names), *columns],
        names,
        row_word="column",
        delimiter=table.delimiter,
    )
    unused = [column.header for column in rest if column not in jobs]
    return turned.noting(f"Columns that are not used: {listed(unused)}.") if unused else turned
