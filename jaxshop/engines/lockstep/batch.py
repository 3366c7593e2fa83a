"""Shops as padded tensors, which every lane reads and none changes."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Float32, Int32

from jaxshop.engines import columns
from jaxshop.rules.programs import OPCODES
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.instance import Jobs
from jaxshop.shop.stretch import Stretch

NEVER = 2**31 - 1
"""The time of something that is not there."""
NOTHING = 0
"""The operation that an empty job slot holds. It has no duration and its machine does not exist."""
LOW_BITS = 24
"""A number past int32 is kept as high × 2**LOW_BITS + low; float32 holds both parts exactly."""
MASK_MACHINES = 31
"""With up to this many machines, the machines that a job has yet to visit fit in one word."""

EVERYTHING = frozenset({*TERMINALS, *ATTRIBUTES, *OPCODES})
READ_TOTALS = frozenset({"MP", "MTW", "MTO", "MAW"})
READ_REMAINING = frozenset(
    {"WR", "MP", "CMI", "CWR", "MLOAD", "NLOAD", "TOC", "PC", "JOBVSM", "MRW", "MRO"}
)


class Batch(eqx.Module):
    """Shops laid end to end. Operations and jobs are numbered through the whole batch.

    Operation 0 is NOTHING, and machine number `machines` stands for no machine. Padding is 0.
    """

    by_operation: dict[str, Any]  # int32 facts and float32 terminals, each [operations]
    by_job: dict[str, Any]  # [jobs] or [jobs, machines + 1]; a shop has one row after its last job
    by_shop: dict[str, Any]  # [shops] or [shops, machines + 1]
    last_visit: Int32[ArrayLike, " _cells"]  # the flat [job, machine] table of `columns.visits`
    ticks_per_unit: Float32[ArrayLike, " shops"]
    mean_duration: Float32[ArrayLike, " shops"]
    names: frozenset[str] = eqx.field(static=True)  # what rules may use
    jobs: int = eqx.field(static=True)  # at least the most in one static shop
    machines: int = eqx.field(static=True)
    revisits: int = eqx.field(static=True)  # at least the most returns of a job to one machine
    dynamic: bool = eqx.field(static=True)
    whole_units: bool = eqx.field(static=True)  # a tick is a time unit in every shop


def roomy(count: int, least: int, factor: int = 2) -> int:
    """The first of least, least × factor, ... that holds `count`. Few shapes mean few compiles."""
    while least < count:
        least *= factor
    return least


def tier(count: int) -> int:
    """The size that a number of jobs or machines is padded to: 20, 30, 50, 70, 100, 200, ..."""
    decade = roomy(count, 100, 10) // 10
    return next(step * decade for step in (2, 3, 5, 7, 10) if step * decade >= count)


def _table_size(count: int) -> int:
    return roomy(count, 2**15, 8) if count <= 2**21 else roomy(count, 2**21)


def pack(shops: Sequence[Jobs], names: frozenset[str], rows: int | None = None) -> Batch:
    """Pack shops for rules that use only `names`, and pad their number to `rows`."""
    dynamic = isinstance(shops[0], Stretch)
    machines = tier(max(shop.machine_count for shop in shops))
    first_operations = 1 + np.cumsum([0] + [shop.operation_count for shop in shops])
    first_jobs = np.cumsum([0] + [shop.job_count + 1 for shop in shops])
    first_cells = np.cumsum([0] + [shop.job_count * machines for shop in shops])
    reads_cells = bool(
        names & ({"TOC", "PC"} if machines <= MASK_MACHINES else columns.READ_VISITS)
    )

    parts, cells, revisits = [], [np.zeros(0)], 0
    for shop, first, cell in zip(shops, first_operations, first_cells, strict=False):
        parts.append(_operation_facts(shop, names, first, machines))
        if reads_cells:
            last, previous, work = columns.visits(shop)
            table = np.pad(last, ((0, 0), (0, machines - shop.machine_count)), constant_values=-1)
            cells.append(np.where(table < 0, NOTHING, table + first).ravel())
            parts[-1] |= {
                "visit_row": cell + machines * shop.job_of,
                "previous_visit": np.where(previous < 0, NOTHING, previous + first),
                "visit_work": work,
            }
            counts = np.bincount(shop.job_of * shop.machine_count + shop.machines)
            revisits = max(revisits, counts.max() - 1)
    nothing = {
        key: np.array([machines if "machine" in key else 0], v.dtype) for key, v in parts[0].items()
    }
    per_job = [
        _job_facts(s, names, f, machines) for s, f in zip(shops, first_operations, strict=False)
    ]
    rows = rows or roomy(len(shops), 64, 8)
    per_shop = [
        _shop_facts(shop, machines) | {"first_operation": operation, "first_job": job}
        for shop, operation, job in zip(shops, first_operations, first_jobs, strict=False)
    ]
    return Batch(
        by_operation=_joined([nothing, *parts], _table_size(first_operations[-1])),
        by_job=_joined(per_job, _table_size(first_jobs[-1])),
        by_shop=_joined([{k: np.array([v]) for k, v in facts.items()} for facts in per_shop], rows),
        last_visit=_padded(
            np.concatenate(cells), _table_size(first_cells[-1]) if reads_cells else 1, np.int32
        ),
        ticks_per_unit=_padded(np.array([s.ticks_per_unit for s in shops]), rows, np.float32),
        mean_duration=_padded(np.array([s.mean_duration for s in shops]), rows, np.float32),
        names=names,
        jobs=0 if dynamic else tier(max(shop.job_count for shop in shops)),
        machines=machines,
        revisits=roomy(revisits, 4) if revisits else 0,
        dynamic=dynamic,
        whole_units=all(shop.ticks_per_unit == 1 for shop in shops),
    )


def _operation_facts(
    shop: Jobs, names: frozenset[str], first: int, machines: int
) -> dict[str, np.ndarray]:
    numbers = first + np.arange(shop.operation_count)
    facts = {
        "machine": shop.machines,
        "duration": shop.durations,
        "job": shop.job_of,
        "successor": columns.ahead(shop, numbers, 1, NOTHING),
        "next_machine": columns.ahead(shop, shop.machines, 1, machines),
        "machine_after_next": columns.ahead(shop, shop.machines, 2, machines),
        "work_left": shop.work_left,
        "release": shop.releases[shop.job_of],
        "work_through": columns.work_through(shop),
    }
    if names & {"CWR", "BWR"} and machines <= MASK_MACHINES:
        # Each machine's bit is set by a job's last visit to it, so that sums do for unions.
        is_last = np.isin(np.arange(shop.operation_count), columns.visits(shop).last)
        through = np.cumsum(is_last << shop.machines)
        facts["later_visits"] = through[shop.offsets[1:] - 1][shop.job_of] - through
    looked_up = names & {*columns.FIXED_TERMINALS, *columns.ALLOWANCES}
    return facts | {name: columns.column(name, shop) for name in looked_up}


def _job_facts(
    shop: Jobs, names: frozenset[str], first: int, machines: int
) -> dict[str, np.ndarray]:
    facts: dict[str, np.ndarray] = {
        "first_operation": np.append(first + shop.offsets[:-1], NOTHING),
        "release": np.append(shop.releases, NEVER),
    }
    if isinstance(shop, Stretch) and names & (READ_TOTALS | READ_REMAINING):
        cells, shape = (
            shop.job_of * (machines + 1) + shop.machines,
            (shop.job_count + 1, machines + 1),
        )
        facts["work"] = (
            np.bincount(cells, shop.durations, shape[0] * shape[1]).reshape(shape).astype(int)
        )
        facts["visits"] = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    return facts


def _shop_facts(shop: Jobs, machines: int) -> dict[str, Any]:
    """The totals by machine are of the jobs that entered before the first decision."""
    if isinstance(shop, Stretch):
        carried, totals = shop.carried, [shop.work_before, shop.operations_before]
    else:
        carried = shop.job_count
        totals = [shop.machine_work, np.bincount(shop.machines, minlength=shop.machine_count)]
    work, operations = np.pad(totals, ((0, 0), (0, machines + 1 - shop.machine_count)))
    facts = {"job_count": shop.job_count, "machine_count": shop.machine_count, "carried": carried}
    for name, wide in {
        "origin": columns.origin(shop),
        "work": work,
        "all_work": work.sum(),
    }.items():
        facts[f"{name}_high"], facts[f"{name}_low"] = divmod(wide, 2**LOW_BITS)
    return facts | {"operations": operations}


def _joined(parts: list[dict[str, np.ndarray]], size: int) -> dict[str, np.ndarray]:
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return {k: _padded(v, size, np.float32 if k.isupper() else np.int32) for k, v in joined.items()}


def _padded(values: np.ndarray, size: int, dtype: type) -> np.ndarray:
    padded: np.ndarray = np.zeros((size, *values.shape[1:]), dtype)
    padded[: len(values)] = values
    return padded
