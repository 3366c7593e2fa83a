"""Made-up order books of a made-up plant, for examples, tests and experiments.

The plant cuts, machines, treats, paints and assembles metal parts. `plant_for` sizes it to a book,
so that its busiest work centres are about equally loaded however many orders there are.
"""

from typing import Any

import numpy as np
import pandas as pd

START = "2026-03-02T06:00"
"""The Monday morning on which every book begins."""
FAMILIES = ("black", "white", "red", "blue", "grey", "green")

_ORDERS_PER_SIZE = 150
# Work centre: (units for 150 orders, mean minutes for a piece).
_CENTRES = {
    "Saw": (2, 1.0),
    "Laser": (1, 2.0),
    "Lathe": (4, 9.5),
    "Mill": (3, 8.5),
    "Drill": (2, 3.0),
    "Weld": (2, 7.0),
    "Oven": (1, 6.0),
    "Plating": (0, 0.0),
    "Grind": (1, 3.0),
    "Paint": (1, 2.0),
    "Assembly": (2, 5.0),
    "Inspect": (2, 1.0),
}
_PLATING_MINUTES = 2 * 24 * 60
_HEAVY_CHANGEOVERS = {"Laser": 45, "Lathe": 120, "Mill": 120, "Paint": 90}


def order_book(seed: int, orders: int = 150, *, heavy: bool = False) -> pd.DataFrame:
    """An export with a row for each operation, some complete or running. It begins at `START`.

    Args:
        seed: Fixes the book.
        orders: How many orders it has. They are due within ten days.
        heavy: Whether the family matters at the laser, lathes and mills too, not only in paint.

    >>> order_book(0, 20)["Work Order"].nunique()
    20
    """
    rng = np.random.default_rng([seed, orders])
    changing = _HEAVY_CHANGEOVERS if heavy else ["Paint"]
    rows, busy = [], set()
    for order in range(orders):
        route = _route(rng)
        quantity = int(rng.choice([5, 10, 20, 25, 50]))
        family = FAMILIES[rng.integers(len(FAMILIES) if heavy else 3)]
        days = int(rng.integers(1, 11))
        complete = int(rng.integers(len(route))) if days <= 3 else 0  # urgent ones are under way
        due = f"{np.datetime64(START, 'D') + np.timedelta64(days, 'D')}"
        statuses = ["Complete"] * complete + ["Open"] * (len(route) - complete)
        if complete and route[complete] not in busy:
            busy.add(route[complete])
            statuses[complete] = "Running"
        for step, centre in enumerate(route):
            setup = _PLATING_MINUTES if centre == "Plating" else int(rng.choice([0, 10, 15, 30]))
            rows.append(
                {
                    "Work Order": f"WO-{1000 + order}",
                    "Op No": 10 * (step + 1),
                    "Work Centre": centre,
                    "Qty": quantity,
                    "Setup (min)": setup,
                    "Time per piece (min)": round(_CENTRES[centre][1] * rng.uniform(0.5, 1.5), 1),
                    "Family": family if centre in changing else "",
                    "Status": statuses[step],
                    "Due Date": due,
                }
            )
    return pd.DataFrame(rows)


def _route(rng: np.random.Generator) -> list[str]:
    machining = rng.permutation(["Lathe", "Mill", "Drill", "Weld"])[: rng.integers(1, 3)]
    chances = {"Oven": 0.4, "Plating": 0.5, "Grind": 0.4, "Paint": 0.35, "Assembly": 0.4}
    return [
        "Saw" if rng.random() < 0.7 else "Laser",
        *machining.tolist(),
        *(centre for centre, chance in chances.items() if rng.random() < chance),
        "Inspect",
    ]


def plant_for(orders: int = 150, *, heavy: bool = False) -> dict[str, Any]:
    """The plant for books of `order_book` with the same arguments, as a plant file's content."""
    machines: dict[str, dict[str, Any]] = {
        name: {"count": max(1, round(units * orders / _ORDERS_PER_SIZE)) if units else "unlimited"}
        for name, (units, _) in _CENTRES.items()
    }
    machines["Assembly"]["shifts"] = "Mon-Fri 06:00-14:00"
    machines["Oven"]["shifts"] = machines["Plating"]["shifts"] = "always"
    machines["Laser"]["closed"] = "2026-03-04 08:00 to 12:00"
    for name, minutes in (_HEAVY_CHANGEOVERS if heavy else {"Paint": 30}).items():
        machines[name]["changeover"] = minutes
    to_white = 3 * machines["Paint"]["changeover"]
    machines["Paint"]["changeovers"] = [{"from": "black", "to": "white", "time": to_white}]
    return {
        "shifts": "Mon-Fri 06:00-22:00",
        "closed": "2026-03-06",
        "allow_unused": True,
        "machines": machines,
    }
