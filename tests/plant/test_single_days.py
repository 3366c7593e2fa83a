"""Extra shifts, and units that are closed on their own."""

from datetime import datetime

import pytest

from jaxshop import InputError, export_rule
from jaxshop.plant.file import load_plant
from tests.plant.test_plans import planned, times

WEEKDAYS = {"shifts": "Mon-Fri 06:00-14:00"}
SATURDAY = "2026-03-07 06:00 to 12:00"
FRIDAY = "2026-03-06T06:00"


@pytest.mark.parametrize(
    ("plant", "mill", "expected"),
    [
        ({}, {}, "Fri 06:00-Mon 08:00"),
        ({"open": SATURDAY}, {}, "Fri 06:00-Sat 08:00"),
        ({}, {"open": [SATURDAY]}, "Fri 06:00-Sat 08:00"),
        ({"open": SATURDAY}, {"closed": "2026-03-07 07:00 to 09:30"}, "Fri 06:00-Sat 10:30"),
        ({"closed": "2026-03-06"}, {"open": "2026-03-06 10:00 to 20:00"}, "Fri 10:00-Fri 20:00"),
        ({"closed": "2026-03-06", "open": "2026-03-06 10:10 to 20:10"}, {}, "Fri 10:10-Fri 20:10"),
    ],
)
def test_an_extra_shift(plant, mill, expected):
    plant = WEEKDAYS | plant | {"machines": {"Mill": mill}}
    assert times(planned([("A", "Mill", 10)], plant, start=FRIDAY)) == [expected]


@pytest.mark.parametrize(
    ("name", "centre", "day"),
    [
        ("Drying room 2", {}, "Sat"),
        ("Séchage", {}, "Sat"),
        ("Drying room 2", {"closed": "2026-03-06"}, "Sun"),
        ("Drying room 2", {"count": 5}, "Sun"),
        ("Plating", {}, "Sun"),
    ],
)
def test_a_holiday_stops_an_outside_process_unless_that_is_a_wait(name, centre, day):
    plant = {"closed": "2026-03-06", "machines": {name: {"count": "unlimited"} | centre}}
    plan = planned([("A", name, 48)], plant, start="2026-03-05T06:00")
    assert times(plan) == [f"Thu 06:00-{day} 06:00"]
    exported = {}
    exec(export_rule("SPT", plant=plant), exported)
    steps = exported["plan"]([[(name, 48)]], start=datetime(2026, 3, 5, 6), unit="hours")
    assert f"{steps[0][0].end:%a}" == day


def lathes(closed):
    return {"machines": {"Lathe": {"count": 2, "unit": {"1": {"closed": closed}}}}}


def test_work_goes_round_a_closed_unit_and_comes_back():
    rows = [(job, "Lathe", hours) for job, hours in zip("ABCD", (10, 2, 10, 3), strict=True)]
    plan = planned(rows, lathes("2026-03-02 09:00 to 2026-03-02 23:00"))
    # Only B fits before unit 1 closes. D is done sooner after its reopening than behind C.
    assert plan.to_frame().unit.tolist() == [2, 1, 2, 1]
    assert times(plan)[2:] == ["Mon 16:00-Tue 02:00", "Mon 23:00-Tue 02:00"]
    assert plan.machines().utilisation[0] == 25 / (20 + 6)
    assert "a closed unit at every machine" in " ".join(plan.instance.notes)


def test_it_is_said_when_a_running_operation_may_be_on_the_unit_that_closes():
    for status in ("running", "open"):
        plan = planned([("A", "Lathe", 5, "", status)], lathes("2026-03-03"))
        assert ("has no column `unit`" in " ".join(plan.instance.notes)) == (status == "running")


def test_a_plant_may_name_what_only_finished_rows_have():
    booth = {"changeovers": [{"from": "black", "to": "white", "time": 1}]}
    rows = [("A", "Saw", 1, "black", "done"), ("A", "Paint", 1, "white", "open")]
    plant = {"machines": {"Saw": {"count": 2}, "Paint": booth}}
    assert times(planned(rows, plant)) == ["Mon 06:00-Mon 07:00"]
    with pytest.raises(InputError, match="no machine 'Saw'"):
        planned(rows[1:], plant)


def test_warnings_about_the_plant_stay_with_the_plan():
    rows = [("A", "Saw", 1, "", "running"), ("B", "Saw", 1, "", "running")]
    assert "There is no plant file" in planned(rows, None).instance.warnings[-1]
    plant = {"machines": {"Saw": {"count": 2, "changeover": 1}}}
    assert "no operation has a family" in planned(rows, plant).instance.warnings[-1]


def test_a_unit_that_was_closed_in_the_past_costs_nothing():
    assert not planned([("A", "Lathe", 1)], lathes("2026-02-02")).instance.is_linked


@pytest.mark.parametrize(
    ("lathe", "message"),
    [
        ({"unit": {"2": {}}}, "machines.Lathe.unit.2: there is no such unit, since count is 1"),
        ({"count": "unlimited", "unit": {"1": {}}}, "since the machine is unlimited"),
        ({"unit": 2}, "machines.Lathe.unit: this must be a table"),
        ({"unit": {"1": {"shifts": "Mon"}}}, "unit.1.shifts: there is no such key"),
        ({"unit": {"1": {"closed": "soon"}}}, "unit.1.closed: 'soon' is neither a day"),
        ({"open": "Saturday"}, "machines.Lathe.open: 'Saturday' is neither a day"),
    ],
)
def test_a_fault_is_named_by_its_key(lathe, message):
    with pytest.raises(InputError, match=message):
        load_plant({"machines": {"Lathe": lathe}})


def test_they_change_the_fingerprint_and_an_older_plant_keeps_its_own():
    plain = WEEKDAYS | {"machines": {"Lathe": {"count": 2}}}
    others = [plain | {"open": SATURDAY}, *(WEEKDAYS | lathes(f"2026-03-0{n}") for n in (3, 4))]
    assert len({load_plant(each).fingerprint for each in [plain, *others]}) == 4
    assert load_plant(plain).fingerprint == "35733177ac298633"  # as runs of 389c953 stored it
