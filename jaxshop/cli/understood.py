"""What `schedule` says first: how it read the instance, and what it assumed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxshop.files import printable

if TYPE_CHECKING:
    from jaxshop.shop.instance import Instance

_WITHOUT_DUE_DATES = ("makespan", "flow-time")


def reported_objectives(
    shop: "Instance", objective: str | None, reading: Mapping[str, Any]
) -> list[str]:
    """The objectives to print. Without due dates, tardiness is among them only if asked for."""
    from jaxshop.shop.objectives import OBJECTIVES, objective_name

    asked = objective is not None and objective_name(objective) not in _WITHOUT_DUE_DATES
    if shop.due_dates_given or asked or "due_factor" in reading:
        return list(OBJECTIVES)
    return list(_WITHOUT_DUE_DATES)


def print_understood(shop: "Instance", reported: Sequence[str]) -> None:
    lines = []
    if "tardiness" in reported and not shop.due_dates_given:
        lines.append("No due dates were given, so they follow from each job's work.")
    lines.append(
        f"{shop.name}: {shop.job_count} jobs, {shop.machine_count} machines, "
        f"{shop.operation_count} operations"
    )
    print(printable("\n".join(lines)))
