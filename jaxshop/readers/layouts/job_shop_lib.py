"""The JSON of job-shop-lib: matrices with a row for each job and an entry for each operation.

{"duration_matrix": [[4, 7], [3, 2]], "machines_matrix": [[0, [0, 1]], [1, 0]]}
"""

from dataclasses import replace
from typing import Any

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.naming import with_named_columns
from jaxshop.readers.operations import instances_from
from jaxshop.readers.sheets import records_table
from jaxshop.shop.instance import Instance

RANK = 10

_MATRICES = {
    "machine": "machines_matrix",
    "duration": "duration_matrix",
    "release": "release_dates_matrix",
    "due": "due_dates_matrix",
    "deadline": "deadlines_matrix",
}
_BOUNDS = {"lower_bound": ("optimum", "lower_bound"), "best_known": ("optimum", "upper_bound")}


def read(document: Document) -> list[Instance] | None:
    parts = document.json_instances("duration_matrix")
    return [_instance(content, name, document) for name, content in parts] or None


def _matrices(content: dict[str, Any], place: str, conventions: int) -> dict[str, Any]:
    matrices = {
        field: content.get(key)
        for field, key in _MATRICES.items()
        if field in ("machine", "duration") or content.get(key)
        if field != "deadline" or conventions > 1
    }
    shapes = {
        field: [len(row) if isinstance(row, list) else 0 for row in matrix]
        for field, matrix in matrices.items()
        if isinstance(matrix, list)
    }
    for field in ("duration", *matrices):
        if shapes.get(field) != shapes.get("duration") or not all(shapes.get(field) or [0]):
            raise InputError(
                f"{place}: {_MATRICES[field]} must be a list of jobs, each a list with an entry "
                "for each operation."
            )
    return matrices


def _instance(content: dict[str, Any], name: str, document: Document) -> Instance:
    place, reading = document.place, replace(document.reading.plain, same_step="options")
    matrices = _matrices(content, place, reading.conventions)
    known = {"name", "metadata", *_MATRICES.values()}
    document.warn_of_unused("keys", [key for key in content if key not in known and content[key]])
    records, lines, notes = [], [], set()
    for job, rows in enumerate(zip(*matrices.values(), strict=True)):
        steps = [dict(zip(matrices, step, strict=True)) for step in zip(*rows, strict=True)]
        last, release = steps[-1], steps[0].get("release")
        due = last.get("deadline") if last.get("due") is None else last["due"]
        if last.get("deadline") is not None:
            notes.add("A deadline counts as the due date of a job that has no other.")
        if any(step.get(key) is not None for step in steps[:-1] for key in ("due", "deadline")):
            notes.add("A job is due with its last operation; earlier dates are not used.")
        for number, step in enumerate(steps):
            where = f"{job}, operation {number}"
            if step.get("release") and step["release"] != release:
                raise InputError(
                    f"{place}, job {where}: only a job's first operation can have a release date."
                )
            machines = step["machine"] if isinstance(step["machine"], list) else [step["machine"]]
            times = step["duration"]
            times = times if isinstance(times, list) else [times] * len(machines)
            if len(times) != len(machines) or not machines:
                raise InputError(f"{place}, job {where}: each machine needs one duration.")
            shared = {"job": job, "operation": number, "release": release, "due": due}
            for machine, time in zip(machines, times, strict=True):
                given = {key: value for key, value in shared.items() if value is not None}
                records.append(given | {"machine": machine, "duration": time})
                lines.append(where)
    table = with_named_columns(records_table(records, place, "job", lines), reading)
    table = replace(table, notes=tuple(sorted(notes)))
    (instance,) = instances_from(table, name, reading, "job-shop-lib's JSON", is_benchmark=True)
    return replace(instance, operation_names=None, **bounds_in(content.get("metadata")))


def bounds_in(metadata: Any) -> dict[str, Any]:
    items = metadata.items() if isinstance(metadata, dict) else ()
    known = {key: float(v) for key, v in items if isinstance(v, int | float) and 0 < v < 1e15}
    return {
        field: known.get(first) or known.get(other) for field, (first, other) in _BOUNDS.items()
    }
