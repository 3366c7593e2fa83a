"""JSON: JSPLib's record for each operation, and job-shop-lib's matrices."""

import json
import re
from dataclasses import replace
from typing import Any

from jaxshop.errors import InputError
from jaxshop.readers.operations import FLEXIBLE, instances_from
from jaxshop.readers.options import Reading
from jaxshop.readers.tables import table_of
from jaxshop.shop.instance import Instance

_MATRICES = {
    "machine": "machines_matrix",
    "duration": "duration_matrix",
    "release": "release_dates_matrix",
    "due": "due_dates_matrix",
}
_BOUNDS = {"lower_bound": ("optimum", "lower_bound"), "best_known": ("optimum", "upper_bound")}


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{]|$))', text))


def read_json(text: str, place: str, name: str, reading: Reading) -> list[Instance]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}, column {error.colno}: the JSON is damaged or "
            f"truncated ({error.msg})."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{place}: the JSON is nested too deeply, or a number is too long."
        ) from None
    several = (
        content.items()
        if isinstance(content, dict)
        else ((f"{name}#{n}", c) for n, c in enumerate(content, 1))
    )
    parts = [(name, content)] if _is_instance(content) else list(several)
    if parts and all(_is_instance(part) for _, part in parts):
        return [
            instance for key, part in parts for instance in _instance(part, place, key, reading)
        ]
    if isinstance(content, list):
        return _from_records(content, place, name, reading)
    raise InputError(
        f"{place}: this JSON is no instance. JSPLib's has a list 'data', and job-shop-lib's has "
        "'duration_matrix' and 'machines_matrix'."
    )


def _is_instance(content: Any) -> bool:
    return isinstance(content, dict) and bool({"data", "duration_matrix"} & content.keys())


def _instance(content: dict[str, Any], place: str, name: str, reading: Reading) -> list[Instance]:
    name = str(content.get("name") or content.get("instance") or name)
    if "duration_matrix" in content:
        return [_from_matrices(content, place, name)]
    instances = _from_records(content["data"], place, name, reading)
    jobs = content.get("jobs")
    if isinstance(jobs, int) and jobs != instances[0].job_count:
        raise InputError(
            f"{place}: 'jobs' is {jobs:,}, and the data has {instances[0].job_count:,} jobs."
        )
    return instances


def _from_records(records: Any, place: str, name: str, reading: Reading) -> list[Instance]:
    if not (isinstance(records, list) and records and all(isinstance(r, dict) for r in records)):
        raise InputError(
            f"{place}: expected a list of operations, each with a job, a machine and a duration."
        )
    keys = list(dict.fromkeys(key for record in records for key in record))[:500]
    rows = enumerate([keys, *([record.get(key) for key in keys] for record in records)])
    return instances_from(table_of(rows, place, reading, "record"), name, reading)


def _from_matrices(content: dict[str, Any], place: str, name: str) -> Instance:
    matrices = {
        field: content[key]
        for field, key in _MATRICES.items()
        if content.get(key) or (field in ("machine", "duration") and key in content)
    }
    shapes = {
        field: [len(row) if isinstance(row, list) else 0 for row in matrix]
        if isinstance(matrix, list)
        else []
        for field, matrix in matrices.items()
    }
    for field in [*matrices, "machine"]:
        if shapes.get(field) != shapes["duration"] or not all(shapes[field] or [0]):
            raise InputError(
                f"{place}: {_MATRICES[field]} must be a list of jobs, each a list with an entry "
                "for each operation."
            )
    rows: list[tuple[Any, list[Any]]] = [("0, operation 0", ["job", *matrices])]
    for job, parts in enumerate(zip(*matrices.values(), strict=True)):
        for step, (machine, *rest) in enumerate(zip(*parts, strict=True)):
            where, values = (
                f"{job}, operation {step}",
                dict(zip(list(matrices)[1:], rest, strict=True)),
            )
            if isinstance(machine, list) and len(machine) > 1:
                raise InputError(f"{place}, job {where}: {FLEXIBLE}.")
            if step and values.get("release"):
                if values["release"] != parts[2][0]:
                    raise InputError(
                        f"{place}, job {where}: only a job's first operation can have a release "
                        "date."
                    )
            elif step and "release" in values:
                values["release"] = None
            if step < len(parts[0]) - 1 and "due" in values:
                values["due"] = None  # a job is due when its last operation is
            rows.append(
                (
                    where,
                    [
                        str(job),
                        machine[0] if isinstance(machine, list) and machine else machine,
                        *values.values(),
                    ],
                )
            )
    (instance,) = instances_from(table_of(rows, place, Reading(), "job"), name, Reading())
    known = content["metadata"] if isinstance(content.get("metadata"), dict) else {}
    bounds: dict[str, Any] = {
        field: next(
            (
                float(v)
                for key in keys
                if isinstance(v := known.get(key), int | float) and 0 < v < 1e15
            ),
            None,
        )
        for field, keys in _BOUNDS.items()
    }
    return replace(instance, **bounds)
