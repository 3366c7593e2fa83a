"""What commands say first: how they read an instance, and what they assumed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxshop.cli.output import say
from jaxshop.errors import counted
from jaxshop.files import printable

if TYPE_CHECKING:
    from jaxshop.shop.instance import Instance


def reported_objectives(
    shop: "Instance", objective: str | None, reading: Mapping[str, Any]
) -> list[str]:
    """The objectives to print. Without due dates, tardiness is among them only if asked for."""
    from jaxshop.shop.objectives import OBJECTIVES, objective_name

    asked = objective_name(objective or "makespan")
    lateness = shop.due_dates_given or "tard" in asked or "due_factor" in reading
    weights = shop.weights_given or "weighted" in asked
    return [
        name
        for name in OBJECTIVES
        if (lateness if "tard" in name else weights or "weighted" not in name)
    ]


def say_defaults(shops: Sequence["Instance"], objective: str | None, rules: Sequence[str]) -> None:
    """Say which of the paper's defaults the objective or the rules read."""
    from jaxshop.scoring.defaults import defaults_in_use
    from jaxshop.shop.objectives import objective_name, usual_objective

    objective = objective_name(objective or usual_objective(shops))
    for sentence in defaults_in_use(shops, [objective], rules):
        say(sentence)


def print_understood(shop: "Instance", reported: Sequence[str], rule: str | None = None) -> None:
    """The size of the shop, the notes of its reader, its work, and the defaults that count."""
    from jaxshop.scoring.defaults import defaults_in_use

    sizes = {
        "job": shop.job_count,
        "machine": shop.machine_count,
        "operation": shop.operation_count,
    }
    work = f"{shop.durations.sum() / shop.ticks_per_unit:,.4f}".rstrip("0").rstrip(".")
    lines = [
        f"{shop.name}: {', '.join(counted(count, noun) for noun, count in sizes.items())}",
        *shop.notes,
        f"Total work: {work}{', on the fastest machines' if shop.options else ''}.",
        *defaults_in_use([shop], reported, [rule] if rule else []),
    ]
    print(printable("\n  ".join(" ".join(line.split()) for line in lines)), flush=True)
