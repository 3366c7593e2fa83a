"""Where an order's time goes, and when it could end alone."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop import Constraints, Instance, Schedule
from jaxshop.arrays import ranges
from jaxshop.engines.samples import in_random_plant, random_shop, with_random_constraints
from jaxshop.reports.alone import EmptyPlant
from jaxshop.reports.delays import Delays
from jaxshop.reports.why import job_named
from jaxshop.shop.constraints import with_parts
from tests.plant.examples import START, small_plan


def planned(shop, rule="FIFO"):
    return jaxshop.schedule(shop, rule, engine="reference")


def constrained(jobs, releases=None, running=None, **constraints):
    shop = Instance.from_jobs(jobs, releases=releases)
    return replace(shop, running=running, constraints=Constraints(**constraints))


def pieces(plan, order):
    found = jaxshop.why(plan, order)
    assert found.pieces.time.sum() == found.end
    return [tuple(filter(None, row)) for row in found.pieces.iloc[:, 2:].values.tolist()]


def test_the_report_on_a_late_order():
    assert [
        " ".join(line.split()) for line in str(jaxshop.why(small_plan(), " b")).splitlines()
    ] == [
        "B is done at Tue 2026-03-03 09:00, late by 9 h.",
        "Alone in the plant it could be done at Mon 2026-03-02 13:00.",
        "The time from Mon 2026-03-02 06:00 goes to:",
        "closed hours 16 h 59%",
        "work 7 h 26%",
        "queue 3 h 11%",
        "changeover 1 h 4%",
        "in all 27 h 100%",
        "Operation 0 at Saw #2, Mon 2026-03-02 06:00 to Mon 2026-03-02 09:00:",
        "work 3 h",
        "Operation 1 at Paint, Mon 2026-03-02 12:00 to Tue 2026-03-03 09:00:",
        "queue 3 h behind A",
        "closed hours 16 h",
        "changeover 1 h",
        "work 4 h",
    ]


def test_an_unknown_order_and_an_infeasible_plan_are_errors():
    shop = replace(Instance.from_jobs([[(0, 2)]] * 2), job_names=["WO-17", "Pump"])
    with pytest.raises(jaxshop.InputError, match=r"no order 'wo17' .* Did you mean WO-17\?"):
        job_named(shop, "wo17")
    with pytest.raises(jaxshop.InputError, match=r"not feasible: .* overlap"):
        jaxshop.why(Schedule(shop, np.array([0, 1])), "PUMP")


def test_time_in_which_the_unit_stands_idle_is_no_queue():
    shop = Instance.from_jobs([[(0, 3)], [(0, 2)], [(0, 1)]], releases=[0, 0, 1])
    assert pieces(Schedule(shop, np.array([0, 4, 8])), 2) == [
        ("release", 1),
        ("queue", 2, "0"),
        ("queue", 2, "1"),
        ("idle", 3),
        ("work", 1),
    ]


def test_the_chain_takes_the_parallel_step_that_lets_go_last():
    route = [(0, 5), (1, 3), (2, 4), (3, 1)]
    shop = constrained([route], parallel=[0, 1, 1, 0], waits=[0, 4, 0, 2], earliest=[0, 0, 0, 9])
    found = jaxshop.why(planned(shop), 0)
    assert found.pieces[["operation", "cause", "time"]].values.tolist() == [
        ["1", "work", 3],
        ["1", "wait", 4],
        ["3", "earliest", 2],
        ["3", "work", 1],
        ["3", "wait", 2],
    ]
    assert found.end == found.alone == 12


@pytest.mark.parametrize(("second", "before"), [(9, 4), (2, 6)])
def test_work_that_overlaps_counts_once(second, before):
    plan = planned(constrained([[(0, 8), (1, second)]], overlaps=[0.5, 0]))
    assert pieces(plan, 0) == [("work", before), ("work", second)]
    assert jaxshop.why(plan, 0).alone == before + second


def test_an_assembly_waits_for_its_last_part_and_alone_its_parts_still_share_a_machine():
    jobs = [[(0, 1), (2, 2)], [(1, 10)], [(1, 6)], [(1, 4), (3, 5)]]
    plan = planned(constrained(jobs, running=[1, 0, 0, 0], parents=[-1, -1, 0, 0]))
    assert pieces(plan, 0) == [("work", 1), ("part", 24, "3"), ("work", 2)]
    assert jaxshop.why(plan, 0).alone == 4 + 6 + 2
    text = " ".join(str(jaxshop.why(plan, 0)).split())
    assert "with its parts, it could be done at 12." in text
    assert "Its part 3 is done at 25." in text and "queue 16 behind 1, 2" in text


def test_alone_a_machine_may_wait_for_the_part_that_has_further_to_go():
    jobs = [[(0, 1)], [(1, 10)], [(2, 1), (1, 1), (3, 20)]]
    shop = constrained(jobs, parents=[-1, 0, 0])
    assert (planned(shop).completions[0], EmptyPlant(shop).completion(0)) == (32, 23)


def test_a_closed_unit_and_an_outside_process():
    rows = [("A", "Saw", 30), ("B", "Saw", 2), ("B", "Plate", 5), ("C", "Plate", 50)]
    saw = {"count": 2, "unit": {"2": {"closed": "2026-03-02 06:00 to 10:00"}}}
    plant = {"machines": {"Saw": saw, "Plate": {"count": "unlimited"}}}
    book = pd.DataFrame(rows, columns=["job", "machine", "hours"])
    plan = planned(jaxshop.load_instances(book, start=START, plant=plant))
    assert pieces(plan, "B") == [("closed", 4), ("work", 2), ("work", 5)]
    assert jaxshop.why(plan, "B").alone == 7  # on the other saw


def random_shops(seed):
    shop = random_shop(seed, jobs=8)
    in_plant = in_random_plant(shop, seed)
    return [shop, in_plant, *(with_random_constraints(each, seed) for each in (shop, in_plant))]


def tick_by_tick(plan, op, since):
    """What an operation's unit does from some time until the operation starts."""
    ticks = np.arange(since, plan.starts[op])
    machine, unit = plan.machine_of[op], plan.units[op]
    is_open = plan.open_ticks(0 * ticks + machine, ticks, ticks + 1, 0 * ticks + unit) > 0
    there = (plan.machine_of == machine) & (plan.units == unit) & (plan.unit_counts[machine] > 0)
    busy = (plan.starts[there] <= ticks[:, None]) & (ticks[:, None] < plan.ends[there])
    return Counter(np.where(is_open, np.where(busy.any(axis=1), "queue", "idle"), "closed"))


def test_the_pieces_add_up_and_say_what_the_unit_does():
    seen = Counter()
    for shop in (shop for seed in range(15) for shop in random_shops(seed)):
        plan = planned(shop, "dispatch(RT - PR, 1)")
        delays = Delays(plan)
        assert sum(delays.by_job.values()).tolist() == plan.completions.tolist()
        assert min(ticks.min() for ticks in delays.by_operation.values()) >= 0
        seen += {cause: ticks.sum() for cause, ticks in delays.by_job.items()}
        clocks = Counter()
        for op in delays.chains:
            own = {cause: ticks[op] for cause, ticks in delays.by_operation.items()}
            ready = clocks[shop.job_of[op]] + own["release"] + own["earliest"] + own["part"]
            counted = tick_by_tick(plan, op, ready)
            assert (counted["queue"], counted["idle"]) == (own["queue"], own["idle"])
            assert delays.queue(op)[1].sum() == own["queue"]
            clocks[shop.job_of[op]] += sum(own.values())
    assert len(seen) == 9  # every cause occurred


def only(shop, job):
    """The shop with one job, which is then the first, and its parts."""
    given, jobs = shop.all_constraints, [job]
    for each in jobs:
        jobs += np.flatnonzero(given.parents == each).tolist()
    lengths = np.diff(shop.offsets)[jobs]
    ops = ranges(shop.offsets[jobs], lengths)
    names = ("earliest", "waits", "overlaps", "parallel", "also_running", "units")
    parents = [-1, *(jobs.index(parent) for parent in given.parents[jobs[1:]])]
    return replace(
        shop,
        offsets=np.append(0, lengths.cumsum()),
        options=shop.options and shop.options.take(ops),
        columns={},
        constraints=Constraints(parents=parents, **{n: getattr(given, n)[ops] for n in names}),
        **{
            name: getattr(shop, name)[some]
            for some, names in [
                (ops, ("machines", "durations", "families")),
                (jobs, ("releases", "due_dates", "weights", "running")),
            ]
            for name in names
            if getattr(shop, name) is not None
        },
    )


def test_alone_is_what_an_engine_makes_of_the_order_alone():
    """Without a choice of machines or units, and with no two steps that could compete."""
    checked = 0
    for seed in range(25):
        shop = in_random_plant(random_shop(seed, jobs=6, machines=7, most_options=1), seed)
        shop = with_random_constraints(shop, seed)
        plant, sizes = EmptyPlant(shop), with_parts(np.diff(shop.offsets), shop.constraints.parents)
        for job in range(shop.job_count):
            alone = only(shop, job)
            assert sizes[job] == alone.operation_count
            units = alone.resources.units[alone.machines]
            limited = alone.machines[units > 0]
            if len(set(limited)) == len(limited):
                engines = planned(alone).completions[0]
                has_choice = ((units > 1) & (alone.tied_units < 0)).any()
                assert plant.completion(job) <= engines
                assert has_choice or plant.completion(job) == engines
                checked += not has_choice
    assert checked > 30


def test_alone_takes_the_option_that_ends_first():
    for seed in range(10):
        shop = in_random_plant(random_shop(seed, jobs=5), seed)
        plain = replace(shop.resources, changeovers=[None] * shop.machine_count)
        shop = replace(shop, resources=plain)
        for job in range(shop.job_count):
            alone = only(shop, job)
            rules = [f"route({rule}, FIFO)" for rule in ("EARLIEST_END", "-PR", "PR")]
            least = min(planned(alone, rule).completions[0] for rule in rules)
            assert EmptyPlant(shop).completion(job) <= least
            if not alone.is_flexible:
                assert EmptyPlant(shop).completion(job) == least
