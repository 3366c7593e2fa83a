"""A row for each job, and a machine and a time in a pair of columns for each step.

    Job,Machine 1,Time 1,Machine 2,Time 2
    K1,Saw,4,Lathe,7

With a column for the operation, a row is an operation, and the pairs are its options.
"""

from jaxshop.readers.cells import Column
from jaxshop.readers.document import Document
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import candidates, series, unnumbered
from jaxshop.readers.operations import instances_from
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table
from jaxshop.readers.units import holds_units
from jaxshop.readers.wide import unfolded, with_job_column
from jaxshop.shop.instance import Instance

RANK = 50

_BY_STEP = ("machine", "duration", "setup", "status", "remaining", "family")
_BY_ANY_STEP = ("wait", "move", "overlap", "earliest", "done_quantity", "description")
"""These may be there for only some steps, as "Wait 2" is."""


def _of_some_steps(
    table: Table, machines: list[Column], reading: Reading
) -> dict[str, list[Column]]:
    numbers = [unnumbered(column.header)[1] for column in machines]
    named = [unnumbered(reading.words.english(header)) for header in table.headers]
    stems = [stem if number is not None and number in numbers else "" for stem, number in named]
    steps = {}
    for field in _BY_ANY_STEP:
        if found := {named[p][1]: table.others[p] for p in candidates(field, stems, reading)}:
            none = next(iter(found.values())).map(lambda _: "")
            steps[field] = [found.get(number, none) for number in numbers]
    return steps


def read(document: Document) -> list[Instance] | None:
    table, reading = document.table, document.reading
    if table is None:
        return None
    places = {field: series(field, table.headers, reading) for field in _BY_STEP}
    if not (places["machine"] and places["duration"]):
        return None
    steps = {}
    for field, found in places.items():
        numbers = [unnumbered(table.headers[place])[1] or 0 for place in found]
        ordered = sorted(zip(numbers, found, strict=True))
        if len(found) == len(places["machine"]):
            steps[field] = [table.others[place] for _, place in ordered]
        elif found:
            raise refusal(
                table.header_place,
                f"this seems to be a row for each job, but {len(places['machine'])} columns hold "
                f"a machine, and {len(found)} a {field}. Each step needs its own",
            )
    steps |= _of_some_steps(table, steps["machine"], reading)
    if len(units := [c for c in table.others if holds_units(c, reading.words)]) > 1:
        if len(units) != len(steps["duration"]):
            raise refusal(
                table.header_place, "each step needs one unit, or its headers need theirs"
            )
        steps["duration unit"] = units
    table = table.with_fields([column for columns in steps.values() for column in columns])
    table, kept = with_job_column(table, steps, reading)
    layout = "a row for each job, with a machine and a time for each step"
    if table.has("operation"):
        layout = "a row for each operation, with a machine and a time for each option"
    return instances_from(unfolded(table, kept, reading), document.name, reading, layout)
