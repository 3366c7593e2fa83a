"""Plans in a plant: worked by hand, and on random plants."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import jaxshop
from experiments.plant import example
from jaxshop import InputError, Instance, Schedule
from jaxshop.plant.books import START, order_book, plant_for
from jaxshop.shop.objectives import makespan_bound
from tests.conftest import FAST
from tests.plant.strategies import books, books_in_plants

RULES = ["SPT", "EDD", "dispatch(MWKR, 1)", "SAME_FAMILY", "dispatch(FAMQ - 3 * SCO - CO, 0.4)"]


@pytest.fixture(params=["reference", FAST])
def engine(request):
    """The others are held to the reference on random plants."""
    return request.param


def planned(rows, plant, engine="reference", rule="EDD", start="2026-03-02T06:00"):
    """Rows are (job, machine, hours, family, status); jobs are due in the order of their names."""
    frame = pd.DataFrame(
        rows, columns=["job", "machine", "hours", "family", "status"][: len(rows[0])]
    )
    frame["due"] = frame.job.rank(method="dense")
    shop = jaxshop.load_instances(frame, start=start, plant=plant)
    return jaxshop.schedule(shop, rule, engine=engine)


def times(plan):
    assert plan.violations() == []
    return [
        f"{row.start_date:%a %H:%M}-{row.end_date:%a %H:%M}" for row in plan.to_frame().itertuples()
    ]


def test_a_night_shift(engine):
    rows = [("A", "Kiln", 8), ("B", "Kiln", 9), ("B", "Saw", 1)]
    plant = {
        "shifts": "Mon-Fri 08:00-16:00",
        "machines": {"Kiln": {"shifts": "Mon-Fri 22:00-06:00"}},
    }
    # A fills Monday's night to its end. B needs an hour of a third night, and then waits for day.
    assert times(planned(rows, plant, engine)) == [
        "Mon 22:00-Tue 06:00",
        "Tue 22:00-Wed 23:00",
        "Thu 08:00-Thu 09:00",
    ]


def test_a_holiday_in_mid_operation(engine):
    plant = {"shifts": "Mon-Fri 06:00-14:00", "closed": ["2026-03-06"]}
    plan = planned([("A", "Mill", 5), ("B", "Mill", 1)], plant, engine, start="2026-03-05T12:00")
    # Two hours on Thursday, and the other three after the holiday and the weekend.
    assert times(plan) == ["Thu 12:00-Mon 09:00", "Mon 09:00-Mon 10:00"]
    assert plan.value("makespan") == 4 * 24 - 2
    assert plan.machines().utilisation.tolist() == [1]


def test_a_running_operation_keeps_its_unit(engine):
    rows = [
        ("A", "Lathe", 1, "", "open"),
        ("B", "Lathe", 2, "", "open"),
        ("C", "Lathe", 5, "", "running"),
        ("C", "Mill", 1, "", "open"),
    ]
    plan = planned(rows, {"machines": {"Lathe": {"count": 2}}}, engine)
    frame = plan.to_frame()
    assert plan.violations() == []
    assert (frame.start.tolist(), frame.unit.tolist()) == ([0, 1, 0, 5], [2, 2, 1, 1])


PAINT = {"changeover": 0.5, "changeovers": [{"from": "black", "to": "white", "time": 2}]}
COLOURS = [
    (job, "Paint", 1, f)
    for job, f in zip("ABCDE", ["white", "black", "black", "", "white"], strict=True)
]


def test_an_asymmetric_changeover(engine):
    plan = planned(COLOURS, {"shifts": "06:00-11:00", "machines": {"Paint": PAINT}}, engine)
    # D has no family and leaves the booth black. The changeover of E pauses overnight.
    assert plan.to_frame().changeover.tolist() == [0, 0.5, 0, 0, 2]
    assert times(plan) == [
        "Mon 06:00-Mon 07:00",
        "Mon 07:00-Mon 08:30",
        "Mon 08:30-Mon 09:30",
        "Mon 09:30-Mon 10:30",
        "Mon 10:30-Tue 08:30",
    ]


def test_nothing_waits_at_an_outside_process(engine):
    rows = [("A", "Plating", 48), ("B", "Plating", 48), ("C", "Saw", 48), ("C", "Plating", 48)]
    frame = planned(rows, {"machines": {"Plating": {"count": "unlimited"}}}, engine).to_frame()
    assert (frame.start.tolist(), frame.unit.tolist()) == ([0, 0, 0, 48], [1, 2, 1, 1])


@pytest.mark.parametrize(
    ("field", "operation", "value", "message"),
    [
        ("starts", 0, -1, "job A starts before it is ready"),
        ("starts", 4, 10, "job E starts while machine Paint is closed"),
        ("ends", 3, 11, "job D ends while machine Paint is closed"),
        ("ends", 4, 50, "1.5 of working time on machine Paint, and needs 3 for its duration and"),
        ("ends", 4, 54, "job E has 3.5 of working time"),
        ("starts", 2, 4, "job B and operation 0 of job C overlap on machine Paint"),
        ("units", 1, 1, "job B is on unit 2, which machine Paint lacks"),
        ("options", 1, 1, "job B takes option 1, and has only 1"),
    ],
)
def test_each_broken_constraint_is_found(field, operation, value, message):
    plan = planned(COLOURS, {"shifts": "06:00-11:00", "machines": {"Paint": PAINT}})
    values = getattr(plan, field).copy()
    values[operation] = value  # in half hours
    assert any(message in found for found in replace(plan, **{field: values}).violations())


def test_a_running_operation_that_waits_is_found():
    shop = replace(Instance.from_jobs([[(0, 2)], [(0, 3)]]), running=np.array([False, True]))
    assert Schedule(shop, np.array([3, 0])).violations() == []
    assert Schedule(shop, np.array([0, 2])).violations() == [
        "operation 0 of job 1 is running at time 0, but does not keep machine 0"
    ]


def test_an_option_comes_with_its_own_machine_and_duration():
    shop = Instance.from_jobs([[[(0, 2), (1, 5)]], [(1, 1)]])
    starts, slower = np.array([1, 0]), np.array([1, 0])
    assert Schedule(shop, starts).to_frame().machine.tolist() == [0, 1]
    plan = Schedule(shop, starts, options=slower)
    assert (plan.violations(), plan.value(), plan.machines().work.tolist()) == ([], 6, [0, 6])
    (found,) = Schedule(shop, starts, options=slower, ends=np.array([3, 1])).violations()
    assert "has 2 of working time on machine 1, and needs 5" in found
    assert "overlap on machine 1" in Schedule(shop, 0 * starts, options=slower).violations()[0]


def test_ends_follow_the_starts_only_without_a_plant():
    plan = Schedule(Instance.from_jobs([[(0, 2)]]), np.array([0]))
    assert replace(plan, starts=np.array([5])).value() == 7
    with pytest.raises(InputError, match="needs its ends"):
        Schedule(planned(COLOURS, {"shifts": "Mon"}).instance, np.arange(5))


@pytest.fixture(scope="module")
def random_plants():
    """The shops and the reference's plans. An engine gets them all at once, to compile less."""
    shops = []

    @settings(max_examples=80)
    @given(books_in_plants().filter(lambda shop: shop.resources))
    def keep(shop):
        shops.append(shop)

    keep()
    return shops, jaxshop.get_engine("reference").schedules(jaxshop.compile_rules(RULES), shops)


def test_plans_in_random_plants_are_feasible(random_plants):
    changeovers = pauses = 0
    for shop, found in zip(*random_plants, strict=True):
        for row in range(len(RULES)):
            plan = Schedule.of(shop, found, row)
            assert plan.violations() == []
            assert makespan_bound(shop) <= plan.value("makespan")
            changeovers += np.count_nonzero(plan.changeovers)
            pauses += np.count_nonzero(plan.ends - plan.starts > plan.durations + plan.changeovers)
    assert min(changeovers, pauses) > 50


def test_engines_agree_on_random_plants(fast_engine, random_plants):
    shops, expected = random_plants
    fresh = jaxshop.get_engine(fast_engine.name)  # JAX then compiles only the terminals of RULES
    found = fresh.schedules(jaxshop.compile_rules(RULES), shops)
    for number, (ours, theirs) in enumerate(zip(found, expected, strict=True)):
        for name in ("starts", "ends", "options", "units", "completions"):
            assert np.array_equal(getattr(ours, name), getattr(theirs, name)), (number, name)


@settings(max_examples=15)
@given(books())
def test_a_plant_that_never_bites_gives_the_same_schedule(book):
    book = replace(book, running=None)
    (shop,) = jaxshop.load_instances(book, plant={"closed": "2030-01-01 00:07 to 00:08"})
    assert shop.resources and shop.ticks_per_unit > book.ticks_per_unit
    before, after = (jaxshop.schedule(s, "EDD", engine="reference") for s in (book, shop))
    pd.testing.assert_frame_equal(
        before.to_frame(), after.to_frame().drop(columns=["unit", "changeover"]), check_dtype=False
    )


def test_open_times_reach_the_end_of_the_slowest_plan():
    # The job just misses every shift of two machines that are never open together.
    rows = [("A", "Late" if step % 2 else "Early", 1.5) for step in range(40)]
    hours = {"Early": {"shifts": "Mon 06:00-07:00"}, "Late": {"shifts": "Mon 04:00-05:00"}}
    plan = planned(rows, {"machines": hours})
    assert plan.violations() == [] and plan.value() > 59 * 168


def test_a_generated_book_fits_its_plant():
    (shop,) = jaxshop.load_instances(
        order_book(1, 20, heavy=True), start=START, plant=plant_for(20, heavy=True)
    )
    plan = jaxshop.schedule(shop, "EDD", engine="reference")
    batched = jaxshop.schedule(shop, "SAME_FAMILY", engine="reference")
    assert plan.violations() == batched.violations() == []
    assert 0 < batched.changeovers.sum() < plan.changeovers.sum()


def test_the_example_is_the_first_generated_book_in_its_plant():
    assert example.EXPORT.read_text() == example.export_text()
    (kept,) = jaxshop.load_instances(example.EXPORT, start=START, plant=example.PLANT)
    (made,) = jaxshop.load_instances(order_book(0), start=START, plant=plant_for())
    assert kept.fingerprint == made.fingerprint
