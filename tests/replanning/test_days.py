"""From one export to the next, as a planner has them."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from experiments.plant.example import EXPORT, PLANT
from experiments.plant.replanning import TUESDAY, went_to_plan
from jaxshop.plant.books import START
from tests.conftest import FAST

MACHINES = ["Saw", "Lathe", "Paint", "Plating"]
HANDOVERS = [(0, 0), (1.5, 0), (40, 0), (0, 50)]  # a wait, and an overlap
WORKS = {
    "shifts": "Mon-Fri 06:00-18:00",
    "allow_unused": True,
    "machines": {
        "Lathe": {"count": 3},
        "Paint": {"changeover": 0.5, "changeovers": [{"from": "red", "to": "white", "time": 2}]},
        "Plating": {"count": "unlimited"},
    },
}


def random_book(rng):
    """With waits, overlaps, earliest dates, parallel steps and assemblies."""
    rows = []
    for job in range(10):
        parent = f"K{rng.integers(job)}" if job and rng.random() < 0.4 else ""
        for step in range(10, 10 * rng.integers(2, 6), 10):
            for machine in rng.choice(MACHINES, rng.choice([1, 1, 2]), replace=False):
                times = rng.integers(1, 12) / 2, *HANDOVERS[rng.integers(len(HANDOVERS))]
                earliest = rng.choice(["2026-03-04", ""], p=[0.05, 0.95])
                family = rng.choice(["red", "white", "black"])
                rows.append((f"K{job}", step, machine, *times, earliest, parent, family))
    names = ["Order", "Op", "Machine", "Hours", "Wait", "Overlap %", "Earliest", "Parent", "Family"]
    return pd.DataFrame(rows, columns=names).astype({"Overlap %": str}).replace({"50": "50%"})


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([5, 24, 29.5]), st.booleans())
def test_nothing_moves_while_all_goes_to_plan(seed, hours, lists_what_is_done):
    book, now = random_book(np.random.default_rng(seed)), datetime(2026, 3, 2, 6)
    options = {"plant": WORKS, "same_step": "parallel", "engine": FAST}
    plan = first = jaxshop.schedule(book, "MWKR", start=now, **options)
    for _ in range(2):
        now += timedelta(hours=hours)
        export = went_to_plan(book, first, now)
        if (is_done := export.Status == "Done").all():
            break
        export = export if lists_what_is_done else export[~is_done]
        plan = jaxshop.schedule(export, "SPT", start=now, keep=plan, **options)
        assert plan.violations() == []
        assert plan.notes[-1] == "Nothing has moved."


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_the_example_on_tuesday_with_a_rush_order(cli, kind):
    options = ["--plant", PLANT, "--engine", FAST, "--start"]
    assert cli("schedule", EXPORT, "--out", f"monday.{kind}", *options, START)[0] == 0
    monday = jaxshop.schedule(EXPORT, plant=PLANT, start=START, engine=FAST)
    export = went_to_plan(pd.read_csv(EXPORT), monday, TUESDAY)
    rush = export[:3].assign(**{"Work Order": "RUSH", "Status": "", "Due Date": "2026-03-03"})
    export.to_csv("tuesday.csv", index=False)
    pd.concat([export, rush]).to_csv("rush.csv", index=False)
    options = ["--keep", f"monday.{kind}", *options, TUESDAY.isoformat()]

    status, out, _ = cli("schedule", "tuesday.csv", *options)
    assert status == 0 and out.endswith("Nothing has moved.\n")
    status, out, _ = cli("schedule", "rush.csv", "--why", "rush", *options)
    said = " ".join(out.split())
    assert (
        "fitted in: 3." in said
        and "To another unit: 0. To another place in their unit's order: 0" in said
    )
    assert "Changed orders: job was end later" in said and "RUSH is done at Tue 2026-03-03" in said
    status, _, err = cli("schedule", "ft06", "--keep", f"monday.{kind}", "--engine", FAST)
    assert status == 2 and "no operation in common" in err
