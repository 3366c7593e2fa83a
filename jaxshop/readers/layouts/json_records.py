"""JSON records: one for each operation, as JSPLib has them, or for each job, with its own inside.

[{"job": "K1", "machine": "Saw", "duration": 4}, ...]
{"orders": [{"id": "K1", "due": 9, "steps": [{"machine": "Saw", "duration": 4}, ...]}, ...]}
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.layouts import read_document
from jaxshop.readers.missing import require
from jaxshop.readers.naming import with_named_columns
from jaxshop.readers.operations import instances_from
from jaxshop.readers.sheets import records_table
from jaxshop.shop.instance import Instance

RANK = 12

_LISTS = ("jobs", "orders", "operations", "work_orders", "workorders", "records", "rows", "tasks")
_STEPS = ("operations", "steps", "tasks", "routing")


def read(document: Document) -> list[Instance] | None:
    content = document.json
    if parts := document.json_instances("data"):
        return [each for name, part in parts for each in _jsplib(document, name, part)]
    if isinstance(content, dict):
        lists = [value for key, value in content.items() if key.casefold() in _LISTS]
        if content and all(map(_are_records, content.values())) and not lists:  # by the job's name
            lists = [[{"job": job, "steps": steps} for job, steps in content.items()]]
        outer, content = content, next(filter(_are_records, lists), None)
        if any(value is content for value in outer.values()) and content:
            document.warn_of_unused("keys", [k for k, v in outer.items() if v is not content])
    if isinstance(content, list) and content and all(map(_are_records, content)):  # jobs in order
        content = [{"steps": steps} for steps in content]
    if not _are_records(content):
        return None
    records, lines, origins = _flattened(content, document)
    table = records_table(records, document.place, "record")
    table = replace(table, lines=np.array(lines), origins=np.array(origins))
    return read_document(replace(document, json=None, given_table=table))


def _are_records(content: Any) -> bool:
    return isinstance(content, list) and bool(content) and all(isinstance(r, dict) for r in content)


def _jsplib(document: Document, name: str, content: dict[str, Any]) -> list[Instance]:
    place, reading = document.place, document.reading
    if not _are_records(content["data"]):
        raise InputError(
            f"{place}: expected a list of operations, each with a job, a machine and a duration."
        )
    table = with_named_columns(records_table(content["data"], place, "record"), reading)
    require(table, reading, "job", "machine", "duration")
    jobs = content.get("jobs")
    parts = [key for key, value in content.items() if isinstance(value, list | dict) and value]
    document.warn_of_unused("keys", [key for key in parts if key != "data"])
    is_benchmark = bool({"jobs", "instance"} & content.keys())
    instances = instances_from(table, name, reading, "a record for each operation", is_benchmark)
    if isinstance(jobs, int) and jobs != instances[0].job_count:
        raise InputError(
            f"{place}: 'jobs' is {jobs:,}, and the data has {instances[0].job_count:,} jobs."
        )
    return instances


def _inner(record: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A record's own values, and the records in its list of operations, or else its first list."""
    keys = [key for key, value in record.items() if _are_records(value)]
    key = min(keys, key=lambda key: key.casefold() not in _STEPS, default=None)
    return {name: value for name, value in record.items() if name != key}, record.get(key or "", [])


def _with_order_status(
    job: dict[str, Any], step: dict[str, Any], document: Document
) -> dict[str, Any]:
    """With a name of its own for a status that the operation's would hide."""
    shared = [key for key in job if key in step]
    if not shared or document.reading.conventions < 3:
        return job
    hidden = candidates("status", shared, document.reading)
    return job | {"order status": job[shared[hidden[0]]]} if hidden else job


def _named(record: dict[str, Any], field: str, number: int, document: Document) -> dict[str, Any]:
    """With a value for `field`: its own, or its id or name, or else `number`."""
    if candidates(field, list(record), document.reading):
        return record
    keys = [key for key in record if key.casefold() in ("id", "name")] if field == "job" else []
    rest = {key: value for key, value in record.items() if key not in keys[:1]}
    return {field: record[keys[0]] if keys else number, **rest}


def _with_options(step: dict[str, Any], document: Document) -> dict[str, Any]:
    """Times by machine, as in {"times": {"Saw": 3, "Mill": 4}}, as a record for each."""
    keys = [key for key, value in step.items() if isinstance(value, dict)]
    named = (candidates(field, keys, document.reading) for field in ("duration", "machine"))
    if not (found := next(filter(None, named), None)):
        return step
    key = keys[found[0]]
    return step | {key: [{"machine": name, "duration": time} for name, time in step[key].items()]}


def _flattened(
    records: list[dict[str, Any]], document: Document
) -> tuple[list[Any], list[int], list[int]]:
    """A record for each operation or option; for each operation, the number of the outer record
    that holds it; and for each record, its operation."""
    keys = list(records[0])
    if not any(_inner(record)[1] for record in records[:100]) or candidates(
        "machine", keys, document.reading
    ):
        return records, list(range(1, len(records) + 1)), list(range(len(records)))
    flat, lines, origins = [], list[int](), []
    for number, record in enumerate(records, 1):
        job, steps = _inner(record)
        job = _named(job, "job", number, document)
        for place, step in enumerate(steps or [{}], 1):
            operation, options = _inner(_with_options(step, document))
            shared = _with_order_status(job, operation, document)
            shared = shared | _named(operation, "operation", place, document)
            for option in options or [{}]:
                flat.append(shared | option)
                origins.append(len(lines))
            lines.append(number)
    return flat, lines, origins
