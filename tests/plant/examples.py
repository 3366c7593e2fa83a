"""A plan that is small enough to check by eye, and names that must not be obeyed."""

import tomllib

import pandas as pd

import jaxshop

AWKWARD_NAMES = ["</script><b>x</b>", "<img src=x>", "a &amp; 'b' $$c$$", "=1+1", "load", "旋盤/2"]
ORDERS = pd.DataFrame(
    [
        ("A", "Saw", 2, "", "2026-03-02"),
        ("A", "Paint", 4, "black", "2026-03-02"),
        ("B", "Saw", 3, "", "2026-03-02"),
        ("B", "Paint", 4, "white", "2026-03-02"),
    ],
    columns=["job", "machine", "hours", "family", "due"],
)
PLANT = 'shifts = "Mon-Fri 06:00-14:00"\nmachines = { Saw.count = 2, Paint.changeover = 1 }\n'
START = "2026-03-02T06:00"


def small_plan():
    """Paint does A from 8 to 12, changes over until 13, and ends B on Tuesday at 9."""
    shop = jaxshop.load_instances(ORDERS, start=START, plant=tomllib.loads(PLANT))
    return jaxshop.schedule(shop, "EDD", engine="reference")
