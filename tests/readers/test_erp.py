"""Made-up exports in the styles of ERP systems, each of which was once planned wrongly."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError
from tests.readers.describing import limits, routes

ERP = Path(__file__).parents[1] / "data" / "erp"
S = {"start": "2026-03-02T06:00"}
MINUTES = S | {"unit": "minutes"}
SHIFTS = S | {"shifts": "Mon-Fri 06:00-14:00"}
PARALLEL = {"same_step": "parallel"}
ODOO = "WH/MO/00011: Welder 90*, Booth 45; WH/MO/00012: Saw 60, Welder 120"
ERPNEXT = "MFG-WO-2026-00002: Saw 60, Welder 120; MFG-WO-2026-00001: Welder 90*, Booth 45"
WORK = [
    ("sap_sequence", {}, "1000471: LAT01 240, MIL01 120; 1000472: SAW01 20"),
    (
        "epicor_assemblies",
        {},
        "J100: Assembly 4.5, Test 1; J100/1: Saw 2.25, Lathe 6.5; J100/2: Laser 3.25",
    ),
    ("same_op_parallel", PARALLEL, "K1: Saw 2, Welder 8 & Sewing 1, Bench 1"),
    ("split_lot", PARALLEL, "K1: Mill 1 60 & Mill 2 40, Pack 100"),
    ("same_op_two_resources", {}, "W1: Press 8, Mill 6"),
    ("bc_routing", {"per_piece": True}, "101001: 200 165*, 300 55; 101002: 100 50, 300 85"),
    ("erpnext_work_order", MINUTES, ERPNEXT),
    ("erpnext_job_card", {}, ERPNEXT),
    ("odoo_production", MINUTES, ODOO),
    ("odoo_workorder", {}, ODOO),
    ("jobboss", S, "5001: LATHE 5*, MILL 3; 5002: SAW 2.25"),
    ("on_hold", {}, "K3: Saw 4*"),
    ("running_half_done", {}, "K1: Lathe 60*, Mill 100"),
    ("cycle_time_colon", {"unit": "minutes"}, "K1: Saw 15"),
    ("false_flow_shop", {"columns": {"job": "Auftrag"}}, "A1: L1 12; A2: L2 6"),
    ("german", S, "A1: Drehen 70; A2: Säge 45*"),
    ("spanish", S, "OF1: Torno 70; OF2: Sierra 45*"),
    ("chinese", S, "A1: 车床 70; A2: 锯床 45*"),
    ("pandas_timedelta", {}, "K1: Coater 30, Slitter 1560"),
]


def load(name, **options):
    (shop,) = jaxshop.load_instances(next(ERP.glob(f"{name}.[cjt][sx]*")), **options)
    return shop


def plan(name, **options):
    made = jaxshop.schedule(load(name, **options), "SPT", engine="reference")
    assert not made.violations()
    return made.to_frame()


@pytest.mark.parametrize(("name", "options", "expected"), WORK, ids=[case[0] for case in WORK])
def test_the_work_from_the_file_and_with_its_columns_reversed(name, options, expected):
    assert routes(load(name, **options)) == expected
    frame = pd.read_csv(ERP / f"{name}.csv", sep=";" if name in "german spanish" else ",")
    (shop,) = jaxshop.load_instances(frame[frame.columns[::-1]], **options)
    assert routes(shop) == expected


@pytest.mark.parametrize(
    ("name", "options", "question"),
    [
        ("same_op_parallel", {}, "line 3: .*differ in 'Description'.*--same-step parallel"),
        ("split_lot", {}, "line 2: .*differ in 'Qty'.*--same-step parallel"),
        ("days_with_shifts", SHIFTS, "line 2: .*How long is a day.*--day-hours"),
    ],
)
def test_what_has_two_readings_is_asked(name, options, question):
    with pytest.raises(InputError, match=question):
        load(name, **options)


@pytest.mark.parametrize(
    ("name", "options", "starts", "makespan"),
    [
        ("same_op_parallel", PARALLEL, [0, 2, 2, 10], 11),
        ("split_lot", PARALLEL, [0, 0, 60], 160),
        ("assembly_parent", {}, [0, 0, 8], 10),
        ("epicor_assemblies", {}, [0, 0, 2.25, 8.75, 13.25], 14.25),
        ("release_running_job", S, [0, 8, 66], 68),
        ("release_on_op30", S, [0, 8, 42], 44),
    ],
)
def test_plans(name, options, starts, makespan):
    rows = plan(name, **options)
    assert (sorted(rows.start), rows.end.max()) == (starts, makespan)


@pytest.mark.parametrize(
    ("name", "options", "days"),
    [
        ("erpnext_work_order", MINUTES, [66 / 24, 42 / 24]),
        ("odoo_production", MINUTES, [34 / 24, 58 / 24]),
        *((name, S, [11.75, 14.75]) for name in ("german", "spanish", "chinese")),
    ],
)
def test_due_dates(name, options, days):
    assert (load(name, **options).due_dates / 1440).tolist() == days


def test_running_operations_stay_on_their_units():
    rows = plan("running_unit", plant=ERP / "running_unit.toml")
    assert dict(zip(rows.job, rows.unit, strict=True)) == {"K1": 2, "K2": 1}


def test_two_days_of_eight_hours():
    assert plan("days_with_shifts", **SHIFTS, day_hours=8).end_date[0] == datetime(2026, 3, 3, 14)


def test_a_holiday_does_not_stop_a_wait(read):
    options = {"plant": ERP / "cure_over_holiday.toml", "start": "2026-03-05T10:00"}
    assert plan("cure_over_holiday", **options).end_date.max() == datetime(2026, 3, 6, 12)
    assert "for a wait" in load("cure_over_holiday", **options).notes[-1]
    assert plan("cure_over_holiday", conventions=2, **options).end_date.max().day == 7
    options["plant"] = {"shifts": "Mon-Fri 06:00-14:00", "closed": "2026-03-06"}
    (shop,) = read("Order,Op,Machine,Hours,Wait\nK1,10,Paint,2,24\n", **options)
    jobs = jaxshop.schedule(shop, "SPT", engine="reference").jobs()
    assert limits(shop) == {"waits": [24]} and jobs.end[0] == 26  # 6 March, 12:00


def test_due_dates_and_weights_below_reldue(read):
    shop = load("flow_reldue")
    assert (shop.due_dates.tolist(), shop.weights.tolist()) == ([12, 9, 20], [4, 1, 2])
    with pytest.raises(InputError, match=r"line 9: .*one more"):
        read((ERP / "flow_reldue.txt").read_text() + "-1 5 -1 1\n")


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("same_op_two_resources", {}, "Left out: 2 for labour or tools (line 3, 5)."),
        ("on_hold", {}, "Work in the file: 12 hours = 4 planned + 8 on hold."),
        ("on_hold", {}, "On hold, and not in the plan: K1, K2."),
        ("running_half_done", {}, "700 minutes (11.7 hours) = 160 planned + 540 already made."),
        ("jobboss", S, '--status "C=done" "S=running" "O=open"'),
        ("unused_parts", {}, "these keys are not used: machines."),
        ("cycle_time_colon", {"unit": "min"}, "'1:30' in 'Cycle time' is taken as minutes and"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(name, options, said):
    shop = load(name, **options)
    assert said in " ".join([*shop.notes, *shop.warnings])
