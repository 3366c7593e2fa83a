"""Made-up plants that are unlike the example, each with one order book."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from jaxshop.plant.books import START
from jaxshop.shop.instance import MAX_TICKS

_SHIFTS = ("Mon-Fri 06:00-14:00", "Mon-Fri 06:00-22:00", "Mon-Sat 06:00-22:00", "always")


def random_plant(seed: int) -> jaxshop.Instance:
    """Its work centres, shifts, changeovers, routes, weights and due dates are all random."""
    rng = np.random.default_rng([seed, 1])
    count, orders = int(rng.integers(4, 15)), int(rng.integers(30, 130))
    units = rng.choice([1, 1, 2, 3, 4], count)
    minutes = rng.choice([20, 60, 180]) * units * rng.uniform(0.5, 1.5, count)
    machines: dict[str, dict[str, Any]] = {f"M{m}": {"count": int(n)} for m, n in enumerate(units)}
    for number, machine in enumerate(machines.values()):
        if rng.random() < 0.15:
            machine["shifts"] = str(rng.choice(_SHIFTS))
        if rng.random() < 0.2:
            machine["changeover"] = round(minutes[number] * rng.uniform(0.2, 1))
    if rng.random() < 0.3:
        machines["M1"], minutes[1] = {"count": "unlimited", "shifts": "always"}, 12 * minutes.mean()

    disorder, rows = rng.choice([0, 0.3, 5]), []
    for order in range(orders):
        length = rng.integers(2, min(count, 9) + 1)
        centres = rng.choice(count, length, replace=False)
        route = centres[np.argsort(centres + disorder * count * rng.random(length))]
        size, family = rng.lognormal(0, 0.6), f"F{rng.integers(5)}"
        rows += [
            (order, f"M{m}", max(1, round(minutes[m] * size * rng.uniform(0.4, 1.6))), family)
            for m in route
        ]
    table = pd.DataFrame(rows, columns=["job", "machine", "duration", "family"])
    plant = {"shifts": str(rng.choice(_SHIFTS)), "allow_unused": True, "machines": machines}
    (book,) = jaxshop.load_instances(table, start=START, unit="minutes", plant=plant)
    return dated(replace(book, name=f"random plant {seed}"), rng)


def classic_plant(seed: int) -> jaxshop.Instance:
    """A shop like a benchmark's, in hours, with shifts and two units at every third machine."""
    rng = np.random.default_rng([seed, 2])
    spec = rng.choice(["taillard:30x10", "two-stage:40x12", "taillard:20x15", "hurink:30x10x2"])
    (shop,) = jaxshop.load_instances(f"{spec}@{seed}")
    options = shop.all_options
    table = pd.DataFrame(
        {
            "job": shop.job_of[options.operation_of],
            "operation": options.operation_of,
            "machine": [f"M{machine}" for machine in options.machines],
            "duration": options.durations / 10,
        }
    )
    machines = {f"M{number}": {"count": 2} for number in range(0, shop.machine_count, 3)}
    plant = {"shifts": str(rng.choice(_SHIFTS[:3])), "machines": machines}
    (book,) = jaxshop.load_instances(table, start=START, unit="hours", plant=plant)
    return dated(replace(book, name=f"classic plant {seed}"), rng)


def dated(book: jaxshop.Instance, rng: np.random.Generator) -> jaxshop.Instance:
    """With due dates that make a good part of the orders late; some orders may have none."""
    span = jaxshop.schedule(book, "FIFO").value("makespan")
    due_dates = span * rng.uniform(0.05, rng.uniform(0.3, 0.9), book.job_count)
    if rng.random() < 0.2:
        due_dates[rng.random(book.job_count) < 0.1] = MAX_TICKS / book.ticks_per_unit
    choices = [[1], [1], [1, 2, 2, 2, 4], [1, 1, 3, 5, 10]][rng.integers(4)]
    weights = rng.choice(choices, book.job_count).astype(float)
    return replace(
        book, due_dates=due_dates, weights=weights, due_dates_given=True, weights_given=True
    )
