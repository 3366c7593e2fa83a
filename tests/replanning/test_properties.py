"""Kept plans in random plants with every constraint."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import Instance
from jaxshop.engines.samples import in_random_plant, random_shop, with_random_constraints
from jaxshop.shop.instance import Calendar
from tests.conftest import FAST

SEEDS = st.integers(0, 10**6)


def plant_and_plan(seed):
    """As tables have them: with dates, no option twice, and a unit for all that is running. No
    duration is 0, since times do not tell the order of operations that take none."""
    shop = random_shop(seed, most_options=1 + seed % 2)
    every = shop.all_options
    shop = Instance.from_arrays(
        name="book",
        lengths=np.diff(shop.offsets),
        option_counts=every.counts,
        machines=(shop.machines[every.operation_of] + np.arange(len(every.machines))) % 4,
        durations=every.durations + 1,
        releases=shop.releases,
        ticks_per_unit=10,
        calendar=Calendar(datetime(2026, 3, 2), timedelta(hours=1)),
        operation_names=[str(number) for number in range(shop.operation_count)],
    )
    shop = with_random_constraints(in_random_plant(shop, seed), seed)
    assume(np.bincount(shop.machines[shop.under_way]).max(initial=0) <= 1)
    shop = replace(shop, constraints=replace(shop.constraints, follows=None, frozen=None))
    return shop, jaxshop.schedule(shop, "dispatch(RT / PR, 0.5)", engine=FAST)


def order_on_units(plan, chosen):
    on_unit = chosen & (plan.unit_counts[plan.machine_of] > 0)
    return [(op, plan.machine_of[op], plan.units[op]) for op in plan.sequence if on_unit[op]]


@settings(max_examples=25)
@given(SEEDS)
def test_another_rule_changes_nothing_in_a_kept_plan(seed):
    shop, kept = plant_and_plan(seed)
    plan = jaxshop.schedule(shop, "LPT", keep=kept, engine=FAST)
    everything = np.ones(shop.operation_count, bool)
    assert order_on_units(plan, everything) == order_on_units(kept, everything)
    # A unit that a rule passed over while it was closed is free sooner for work that is tied to it.
    assert (plan.ends <= kept.ends).all() and plan.violations() == []
    assert shop.resources.unit_times or plan.notes[-1] == "Nothing has moved."


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 3, 8, 1000]))
def test_new_orders_and_a_search_leave_what_is_held_in_its_order(seed, freeze):
    shop, kept = plant_and_plan(seed)
    shop = replace(shop, resources=replace(shop.resources, unit_times={}))
    is_old = shop.job_of < 9
    options = {"keep": kept.to_frame()[is_old], "objective": "flow-time", "engine": FAST}
    carried = jaxshop.schedule(shop, "SPT", **options)
    searched = jaxshop.schedule(shop, "SPT", search=20, freeze=freeze, **options)
    is_held = is_old & ~shop.under_way
    is_frozen = is_held & (kept.starts < freeze * shop.ticks_per_unit)
    assert carried.violations() == searched.violations() == []
    assert order_on_units(carried, is_held) == order_on_units(kept, is_held)
    assert order_on_units(searched, is_frozen) == order_on_units(kept, is_frozen)
    assert (searched.ends == carried.ends)[is_frozen].all()
    assert searched.value("flow-time") <= carried.value("flow-time")
