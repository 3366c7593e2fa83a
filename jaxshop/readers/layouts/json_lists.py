"""Nested JSON lists, as in the tutorials of OR-Tools: jobs of [machine, duration] pairs.

    [[[0, 4], [1, 7]], [[1, 3], [[0, 2], [1, 5]]]]

A list of pairs is a choice of machines. The jobs may stand under a key, or each under its name.
"""

from dataclasses import replace
from typing import Any

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.naming import with_named_columns
from jaxshop.readers.operations import instances_from
from jaxshop.readers.sheets import records_table
from jaxshop.shop.instance import Instance

RANK = 14


def _is_pair(content: Any) -> bool:
    is_two = isinstance(content, list) and len(content) == 2
    return is_two and not any(isinstance(part, list | dict) for part in content)


def _options(step: Any) -> list[Any]:
    """The pairs of an operation; none if it is no operation."""
    pairs = [step] if _is_pair(step) else step
    return pairs if isinstance(pairs, list) and all(map(_is_pair, pairs)) else []


def _jobs(content: Any) -> dict[Any, Any]:
    """The jobs by name, if the first is a list that begins with an operation."""
    jobs = dict(enumerate(content)) if isinstance(content, list) else content
    first = next(iter(jobs.values()), None) if isinstance(jobs, dict) else None
    return jobs if isinstance(first, list) and first and _options(first[0]) else {}


def read(document: Document) -> list[Instance] | None:
    content, place = document.json, document.place
    outer = content if isinstance(content, dict) else {}
    key = next((k for k in outer if k.casefold() in ("jobs", "jobs_data", "orders")), None)
    if not (jobs := _jobs(outer[key] if key else content)):
        return None
    beside = {name: value for name, value in outer.items() if key and name != key}
    by_job = {
        field: beside.pop(list(beside)[found[0]])
        for field in ("release", "due", "weight")
        if (found := candidates(field, list(beside), document.reading))
    }
    for field, values in by_job.items():
        if not isinstance(values, list) or len(values) != len(jobs):
            raise InputError(f"{place}: the list for the {field} needs a value for each job.")
    records, lines = [], []
    for number, (job, steps) in enumerate(jobs.items()):
        for position, step in enumerate(steps if isinstance(steps, list) and steps else [steps]):
            if not _options(step):
                raise InputError(
                    f"{place}, job {job}, operation {position}: {step!r:.60} is neither a pair "
                    "[machine, duration] nor a list of such pairs."
                )
            shared = {field: values[number] for field, values in by_job.items()}
            for machine, time in _options(step):
                record = {"job": job, "operation": position, "machine": machine, "duration": time}
                records.append(record | shared)
                lines.append(f"{job}, operation {position}")
    order = "[machine, duration]"
    firsts, seconds = ([record[field] for record in records] for field in ("machine", "duration"))
    if _are_machines(seconds) > _are_machines(firsts):
        order = "[duration, machine]"
        for record in records:
            record["machine"], record["duration"] = record["duration"], record["machine"]
    reading = replace(document.reading, columns={}, same_step="options")
    table = with_named_columns(records_table(records, place, "job", lines), reading)
    document.warn_of_unused("keys", list(beside))
    return instances_from(table, document.name, reading, f"lists of {order}", is_benchmark=True)


def _are_machines(values: list[Any]) -> int:
    """2 for names; 1 for the numbers from 0 without a gap, as no durations are; else 0."""
    if any(isinstance(value, str) and not value[:1].isdigit() for value in values):
        return 2
    return int(set(values) == set(range(len(set(values)))) and len(set(values)) > 1)
