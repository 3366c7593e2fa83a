"""The lists of what has moved since a plan that was kept, for readers."""

from typing import Any

import pandas as pd

from jaxshop.reports.lists import moments, unit_name
from jaxshop.shop.schedule import Schedule


def moves(plan: Schedule) -> dict[str, pd.DataFrame]:
    """Those of the two lists that have anything in them, by their titles."""
    if plan.changes is None:
        return {}
    shop, (jobs, operations) = plan.instance, plan.changes
    counts = {shop.machine_name(m): count for m, count in enumerate(plan.unit_counts.tolist())}

    def places(machine: str, unit: str) -> list[str]:
        pairs = zip(operations[machine].astype(str), operations[unit], strict=True)
        return [unit_name(name, number - 1, counts.get(name, 1)) for name, number in pairs]

    found: dict[str, dict[str, Any]] = {
        "changed orders": {
            "job": jobs.job,
            "was": moments(shop, jobs.was),
            "end": moments(shop, jobs.end),
            "later": jobs.change.clip(lower=0),
            "earlier": (-jobs.change).clip(lower=0),
        },
        "moved operations": {
            "job": operations.job,
            "operation": operations.operation,
            "was on": places("was_on", "was_unit"),
            "was": moments(shop, operations.was),
            "machine": places("machine", "unit"),
            "start": moments(shop, operations.start),
        },
    }
    return {title: pd.DataFrame(table) for title, table in found.items() if len(table["job"])}
