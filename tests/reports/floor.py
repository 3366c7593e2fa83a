"""A plan with all that the shop floor may meet, small enough to check by eye."""

import tomllib
from dataclasses import replace

import pandas as pd

import jaxshop
from jaxshop import Constraints
from tests.plant.examples import ORDERS, PLANT, START, small_plan

_COLUMNS = ["job", "machine", "hours", "quantity", "part", "description"]
_ROWS = [
    ("WO-1", "Saw", 2, "5", "Frame", "Cut"),
    ("WO-1", "Drill", 3, "5", "Frame", "Drill"),
    ("WO-1", "Weld", 1, "5", "Frame", "Weld"),
    ("WO-2", "Saw", 2, "12", "Leg", "Cut"),
    ("WO-2", "Drill", 1, "12", "Leg", "Bore"),
    ("WO-2", "Paint", 2, "12", "Leg", "Prime"),
    ("WO-3", "Weld", 3, "", "Table", "Join"),
]
_PLANT = {
    "shifts": "Mon-Fri 06:00-14:00",
    "machines": {"Saw": {"count": 2, "unit": {"2": {"closed": "2026-03-02 08:00 to 14:00"}}}},
}


def floor_plan():
    """On Monday, WO-1 is running at Saw #1 and Drill, and is at Weld from 9 to 10. WO-2 is at
    Saw #2 until that closes at 8, and then side by side at Paint until 10 and Drill from 9 to 10.
    After Paint it dries for 3 hours. Both are parts of WO-3, which is at Weld from 13 until 8 on
    Tuesday, and then cools until 8 on Wednesday."""
    rows = pd.DataFrame(_ROWS, columns=_COLUMNS)
    (book,) = jaxshop.load_instances(rows.iloc[:, :3], start=START)
    book = replace(
        book,
        running=[True, False, False],
        constraints=Constraints(
            also_running=[0, 1, 0, 0, 0, 0, 0],
            parallel=[0, 0, 0, 0, 0, 1, 0],
            waits=[0, 0, 0, 0, 0, 3, 24],
            parents=[2, 2, -1],
        ),
        details=rows.iloc[:, 3:].to_dict("list"),
        warnings=("The status X is unknown.",),
    )
    (shop,) = jaxshop.load_instances(book, plant=_PLANT)
    return replace(jaxshop.schedule(shop, "SPT", engine="reference"), notes=("Nothing moved.",))


def kept_plan():
    """`small_plan` carried forward without A, so that Paint begins B at 9, not at 12."""
    options = {"start": START, "plant": tomllib.loads(PLANT), "engine": "reference"}
    return jaxshop.schedule(ORDERS[ORDERS.job == "B"], "EDD", keep=small_plan(), **options)


def with_texts(plan, text):
    """The plan with one text for all its details and notes."""
    details = dict.fromkeys(("quantity", "part", "description"), [text] * len(plan.starts))
    shop = replace(plan.instance, details=details, notes=(text,), warnings=(text,))
    return replace(plan, instance=shop, notes=(text,))
