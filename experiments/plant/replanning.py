"""What moves from one morning's plan to the next: `python -m experiments.plant.replanning`."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.plant.example import RESULTS
from jaxshop.plant.books import START, order_book, plant_for

TUESDAY = datetime.fromisoformat(str(START)) + timedelta(days=1)


def _labels(table: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(table.iloc[:, :3].astype(str))


def went_to_plan(book: pd.DataFrame, plan: jaxshop.Schedule, now: datetime) -> pd.DataFrame:
    """The export at a later moment, if all has gone to plan. Its first columns are the job, the
    operation and the machine, it has no options, and it is in the plan's unit of time."""
    shop, rows = plan.instance, plan.to_frame()
    assert shop.calendar is not None
    tick = round((now - shop.calendar.start) / shop.calendar.unit * shop.ticks_per_unit)
    left = plan.open_ticks(plan.machine_of, np.full_like(plan.ends, tick), plan.ends, plan.units)
    status = np.select([plan.ends <= tick, plan.starts < tick], ["Done", "Running"], "Open")
    progress = {
        "Status": status,
        "Remaining": np.where(status == "Running", left / shop.ticks_per_unit, np.nan),
    }
    planned = pd.DataFrame(progress, index=_labels(rows))
    found = planned.reindex(_labels(book))
    return book.assign(
        Status=found.Status.fillna("Done").to_numpy(), Remaining=found.Remaining.to_numpy()
    )


def _moved(monday: jaxshop.Schedule, tuesday: jaxshop.Schedule) -> dict[str, int]:
    both = monday.to_frame().merge(tuesday.to_frame(), on=["job", "operation"])
    has_units = tuesday.machines().set_index("machine").units[both.machine_x].to_numpy() > 0
    return {
        "operations": len(both),
        "moved_over_an_hour": int(((both.end_date_x - both.end_date_y).abs() > "1h").sum()),
        "on_another_unit": int(((both.unit_x != both.unit_y) & has_units).sum()),
        "hours_late": round(tuesday.value("tardiness") / 60),
    }


def main() -> None:
    book, plant = order_book(0), plant_for(150)
    monday = jaxshop.schedule(book, start=START, plant=plant)
    later = went_to_plan(book, monday, TUESDAY)
    first = book[book.iloc[:, 0] == book.iloc[0, 0]]
    rush = first.assign(**{book.columns[0]: "RUSH", "Status": "Open", "Due Date": "2026-03-04"})
    closed = {"Lathe": plant["machines"]["Lathe"] | {"unit": {2: {"closed": "2026-03-04"}}}}
    days: dict[str, tuple[pd.DataFrame, Any]] = {
        "to plan": (later, plant),
        "a rush order": (pd.concat([later, rush]), plant),
        "a lathe closed for a day": (later, plant | {"machines": plant["machines"] | closed}),
    }
    ways: dict[str, dict[str, Any]] = {
        "afresh": {},
        "--keep": {"keep": monday},
        "--keep --freeze 24 --search 2000": {"keep": monday, "freeze": 24, "search": 2000},
    }
    rows = [
        {"day": day, "planned": way}
        | _moved(monday, jaxshop.schedule(export, start=TUESDAY, plant=its_plant, **options))
        for day, (export, its_plant) in days.items()
        for way, options in ways.items()
    ]
    common.save(pd.DataFrame(rows), RESULTS / "replanning.csv")


if __name__ == "__main__":
    main()
