"""Outside processes that are only a wait, such as curing. No holiday stops those."""

import re
from dataclasses import replace
from pathlib import Path

from jaxshop.plant.hours import ALWAYS
from jaxshop.plant.model import Plant, WorkCentre
from jaxshop.shop.names import name_key
from jaxshop.shop.resources import UNLIMITED

_WORDS = frozenset(Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").split())


def never_rests(centre: WorkCentre) -> bool:
    return centre.count == UNLIMITED and centre.hours.shifts == ALWAYS


def with_waits(plant: Plant) -> Plant:
    """With only their own closed times at those that never rest, and are named as waits are."""
    centres, shared = dict(plant.centres), len(plant.hours.closed)
    for name, centre in plant.centres.items():
        if never_rests(centre) and _WORDS.intersection(re.findall(r"[^\W\d_]+", name_key(name))):
            hours = replace(centre.hours, closed=centre.hours.closed[shared:])
            centres[name] = replace(centre, hours=hours)
    return replace(plant, centres=centres)
