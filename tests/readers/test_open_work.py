"""Holds, steps with several rows, and what holds operations back. Here, ; ends a row."""

import json
import logging

import pytest

from jaxshop import InputError, load_instances
from tests.readers.describing import limits, routes
from tests.readers.writers import workbook

MONDAY = {"start": "2026-03-02T06:00"}
PARALLEL = {"same_step": "parallel"}
STEP = "Job,Op,Machine,Hours,{};A,10,M1,2,{};A,10,M2,3,{};A,20,M3,1,{}"
STATUS = "Job,Op,Machine,Hours,Status"


@pytest.mark.parametrize(
    ("cells", "sign"),
    [
        (("Beschreibung", "Sägen", "Nähen", ""), "differ in 'Beschreibung'"),
        (("Opis", "Spawanie", "Szycie", ""), "differ in 'Opis'"),
        (("Line", 1, 2, 1), "differ in 'Line'"),
        (("Qty", 50, 50, 100), "add up"),
        (("Status", "Done", "Running", ""), "more than one has begun"),
        (("Resource type", "Labor", "Labor", ""), "people or tools"),
    ],
)
def test_rows_of_one_step_are_asked_about_if_something_speaks_against_options(book, cells, sign):
    with pytest.raises(InputError, match=f"line 2: job A has operation 10 .*line 3.*{sign}"):
        book(STEP.format(*cells))
    assert "M2 3" in routes(book(STEP.format(*cells), **PARALLEL))
    assert book(STEP.format(*cells), same_step="options").operation_count == 2


@pytest.mark.parametrize(
    "cells",
    [
        ("Description", "Mill", "mill", "Pack"),
        ("Qty", 9, 9, 9),
        ("Cost", 4, 5, 1),
        ("ID", "a1", "a2", "a3"),
    ],
)
def test_else_they_are_options(book, cells):
    shop = book(STEP.format(*cells))
    assert routes(shop) == "A: M1 2|M2 3, M3 1" and shop.constraints is None
    assert "Rows used: 3 of 3 (2 planned, 1 in other options)." in shop.notes


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (f"{STATUS};A,10,M1,1,;A,20,M2,2,Hold;A,30,M3,3,", {}, "A: M1 1"),
        (f"{STATUS};A,10,M1,1,Hold;A,10,M2,2,;A,20,M3,3,", {}, "A: M2 2, M3 3"),
        (f"{STATUS};A,10,M1,1,Hold;A,10,M2,2,;A,20,M3,3,", PARALLEL, "A: M2 2"),
        (f"{STATUS};A,10,M1,1,Done;A,10,M2,2,;A,20,M3,3,", PARALLEL, "A: M2 2, M3 3"),
        (f"{STATUS};A,10,M1,1,;A,10,M2,2,WIP;A,10,M3,3,WIP", PARALLEL, "A: M2 2* & M3 3* & M1 1"),
        (f"{STATUS};A,10,M1|M2,1,;A,10,M3,2,", PARALLEL, "A: M1 1|M2 1 & M3 2"),
        (f"{STATUS},Overlap;A,10,M1,4,WIP,50;A,20,M2,2,WIP,", {}, "A: M1 4*, M2 2*"),
        (f"{STATUS};A,10,M1,4,WIP;A,20,M2,2,WIP", {}, "A: M1 4*, M2 2"),
        (f"{STATUS};A,Test,M1,1,Done;A,Weld,M2,2,;A,Test,M3,3,", {}, "A: M2 2, M3 3"),
        (
            f"{STATUS},Parent;A,10,M,1,,;B,10,M,2,WIP,A;B,20,M,3,,;C,10,M,4,Hold,B;D,10,M,5,,A",
            {},
            "B: M 2*; D: M 5",
        ),
        (f"{STATUS};A,,,,Hold;,10,M,1,Open;B,,,,Open;,10,M,2,WIP", {}, "B: M 2*"),
        (f"{STATUS},Job held;A,10,M,1,,yes;B,10,M,2,,no", {}, "B: M 2"),
        (f"{STATUS},Routing status;A,10,M,1,Finished,Planned;B,10,M,2,Released,WIP", {}, "B: M 2*"),
        (f"{STATUS};A,10,M,1,7;B,10,M,2,x", {"status": {7: "Done", "X": "running"}}, "B: M 2*"),
        (
            "Job,Op,Machine,Qty,Qty done,Setup,Min/pc,Status;A,10,M1,10,10,5,1,;"
            "A,20,M2,,4,5,1,WIP;B,10,M1,10,4,5,1,",
            {},
            "A: M2 6*; B: M1 11",
        ),
        ("Job,Machine,Qty,Qty done,Hours;A,M,10,4,5", {}, "A: M 3"),
        ("Job,Machine,Open qty,Qty done,Min/pc;A,M,6,4,1", {}, "A: M 6"),
        ("Job,Machine,Qty,Base qty,Hours;A,M,200,100,3", {"per_piece": True}, "A: M 6"),
        ("Job,Machine,Qty,Lot size,Hours;A,M,200,100,3", {"per_piece": True}, "A: M 600"),
        ("Job,Machine,Time;A,M,P1DT30M", {}, "A: M 1470"),
        (
            "Job,Sequence,Activity,Machine,Hours;A,0,20,M,2;A,0,10,M,1;A,1,30,M,3",
            {},
            "A: M 1, M 2, M 3",
        ),
    ],
)
def test_the_work_that_is_planned(book, rows, options, expected):
    assert routes(book(rows, **options)) == expected


@pytest.mark.parametrize(
    ("rows", "options", "releases", "expected"),
    [
        ("Release;A,20,M,1,5;A,10,M,1,5", {}, [5], {}),
        ("Release;A,20,M,1,;A,10,M,1,5", {}, [5], {}),
        ("Release;A,20,M,1,7.5;A,10,M,1,5", {}, [5], {"earliest": [0, 7.5]}),
        ("Earliest;A,10,M,1,5;A,20,M,1,3;A,30,M,1,9", {}, [5], {"earliest": [0, 0, 9]}),
        ("Release,Status;A,10,M,1,,;A,20,M,1,9,Hold", {}, [0], {}),
        ("Release,Status;A,10,M,1,,Done;A,20,M,1,9,Void;A,30,M,1,,", {}, [0], {}),
        ("Wait (min),Move time (h);A,10,M,1,20,1", {}, [0], {"waits": [4 / 3]}),
        ("Wait (days);A,10,M,1,1", {"day_hours": 8}, [0], {"waits": [24]}),
        ("Transport;A,10,M,1,90", {}, [0], {}),
        ("Overlap;A,10,M,1,0.25;A,20,M,1,", {}, [0], {"overlaps": [0.25, 0]}),
        (
            "Overlap %,Status,Remaining;A,10,M,8,25,WIP,4;B,10,N,8,75,WIP,4",
            {},
            [0, 0],
            {"overlaps": [0.5, 1]},
        ),
        ("Unit,Status;A,10,M,1,Lathe 2,WIP;A,20,M,1,3,", {}, [0], {"units": [1, -1]}),
        ("Unit,Status;A,10,M,1,m2,WIP", {}, [0], {}),
        ("Parent,Status;1,10,M,1,2.0,Done;1,20,M,1,,;2,10,M,1,,", {}, [0, 0], {"parents": [1, -1]}),
        (
            "AssemblySeq,Parent;A,10,M,1,0,0;A,10,M,1,1,0;A,10,M,1,2,1",
            {},
            [0, 0, 0],
            {"parents": [-1, 0, 1]},
        ),
    ],
)
def test_what_holds_operations_back(book, rows, options, releases, expected):
    shop = book(f"Job,Op,Machine,Hours,{rows}", **options)
    assert ((shop.releases / shop.ticks_per_unit).tolist(), limits(shop)) == (releases, expected)
    assert (shop.constraints is None) == (not expected)


def test_the_moment_of_an_overlap_is_exact_unless_that_would_round_the_durations(book):
    shop = book("Job,Machine,Hours,Overlap;A,M,1,30%;A,N,2,")
    assert (shop.ticks_per_unit, shop.overlap_ticks.tolist()) == (10, [3, 0])
    shop = book("Job,Machine,Hours,Overlap;A,M,1,33.3333333333%;A,N,2.001,")
    assert shop.ticks_per_unit == 1000


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("Parent;A,10,M,1,B;B,10,M,1,a", {}, "line 2: .*A is a part of B, which is a part of A"),
        ("Parent;A,10,M,1,B;A,20,M,1,C", {}, "line 2: job A has two parents: B here, and C at"),
        ("Overlap;A,10,M,1,120", {}, "line 2: the overlap '120' is no percentage"),
        ("Overlap;A,10,M,1,1", {}, "line 2: the overlap 1 may be 1% or 100%"),
        ("Earliest;A,10,M,1,9999-12-31", MONDAY, "line 2: .*none or never"),
        ("Wait;A,10,M,1,-1", {}, "line 2: the wait -1 is negative"),
        ("Unit,Status;A,10,M,1,0,WIP", {}, "line 2: the unit '0' is not a number from 1"),
        ("Qty;A,10,M,1,6;A,10,N,1,4;A,20,M,1,", PARALLEL, "line 4: the quantity is missing"),
        ("Setup (days);A,10,M,1,1", MONDAY | {"shifts": "6-14"}, "line 2: .*--day-hours"),
        ("Status;A,10,M,1,x", {"status": {"x": "soon"}}, "status 'x'.*Choose from: open"),
        ("Qty;A,10,M,1,1", {"day_hours": 25}, "--day-hours"),
    ],
)
def test_faults_are_named_with_their_place(book, rows, options, message):
    with pytest.raises(InputError, match=message):
        book(f"Job,Op,Machine,Hours,{rows}", **options)


def test_a_day_is_not_asked_for_where_there_are_no_shifts(book):
    plant = {"shifts": "6-14", "machines": {"Plating": {"shifts": "always"}}}
    rows = "Job,Machine,Time;A,Saw,2 h;A,Plating,2 d"
    assert routes(book(rows, **MONDAY, plant=plant)) == "A: Saw 120, Plating 2880"
    assert "also at Plating" in book(rows, **MONDAY, plant=plant, day_hours=8).warnings[0]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("Parent;A,10,M,1,Z", "line 2: these parents are not in the book"),
        ("Parent,Status;A,10,M,1,B,;B,10,M,1,,Done", None),
        ("Wait,Status;A,10,M,1,8,Done;A,20,M,1,,Open", "is taken as over: A"),
        ("Wait,Status;A,10,M,1,8,Done;A,20,M,1,,WIP", None),
        ("Status;A,10,M,1,;A,20,M,1,Hold", "without their work that is on hold"),
        ("Status;A,10,M,1,C;A,20,M,1,X", "not known: 'C', 'X'. Pass --status"),
        ("Status;A,10,M,1,;A,10,N,9,", "differ much in their times"),
        ("Release,Status;A,10,M,1,5,WIP;A,20,M,1,5,", "running before their release"),
    ],
)
def test_warnings_are_logged_and_kept(book, caplog, rows, warning):
    shop = book(f"Job,Op,Machine,Hours,{rows}")
    assert list(shop.warnings) == caplog.messages and len(shop.warnings) == bool(warning)
    assert not warning or warning in shop.warnings[0]
    with caplog.at_level(logging.ERROR, "jaxshop"):
        assert book(f"Job,Op,Machine,Hours,{rows}").warnings == shop.warnings


def test_details_and_the_families_of_done_work(book):
    shop = book(
        "Job,Part,Qty,Op,Machine,Hours,Description,Qty good,Family,Status;"
        "A,Pin,10,10,Booth,1,Prime,,grey,Done;,,,20,Booth,1,Paint,,red,Done;"
        ",,,30,Saw,5,Cut,4,,WIP;B,Nut,2,10,Booth,1,Paint,,blue,"
    )
    assert shop.details == {
        "quantity": ["6 of 10", "2"],
        "part": ["Pin", "Nut"],
        "description": ["Cut", "Paint"],
    }
    assert shop.done_families == {("A", "Booth"): "red"}
    assert book("Job,Machine,Hours;A,Saw,1").details == {}


def test_each_book_of_a_table_has_its_own_details_and_finished_families(tmp_path):
    (file := tmp_path / "books.csv").write_text(
        "Instance,Job,Part,Machine,Hours,Family,Status\n"
        "x,A,Pin,Booth,1,red,Done\nx,A,Pin,Saw,1,,\n"
        "y,A,Nut,Booth,1,blue,Done\ny,A,Nut,Saw,1,,\nz,A,Cap,Saw,1,,\n"
    )
    assert [(shop.details["part"], shop.done_families) for shop in load_instances(file)] == [
        (["Pin"], {("A", "Booth"): "red"}),
        (["Nut"], {("A", "Booth"): "blue"}),
        (["Cap"], {}),
    ]


def test_rules_still_read_the_columns_that_became_fields(book):
    assert book("Job,Machine,Hours,Wait,Part;A,M,1,3,77").columns.keys() == {"Wait", "Part"}


def test_the_summary_adds_up_for_each_instance_and_with_unreadable_rows(read):
    first, second = read(
        "Instance,Job,Machine,Hours,Status,Remaining\n"
        "a,A,M,?,Done,\na,A,M,2,WIP,3\na,B,M,4,Void,\nb,A,M,8,,\nTotal,Total,,14,,\n"
    )
    assert first.notes[2:4] == (
        "Rows used: 1 of 5. Left out: 1 with a total (line 6); 1 done (line 2); "
        "1 cancelled (line 4); 1 of other instances.",
        "Work in the file: 14 hours = 3 planned + 0 done + 4 cancelled + 8 of other instances "
        "- 1 by which remaining times exceed the whole. Rows that are left out and have no time "
        "that can be read: 1.",
    )
    assert "14 hours = 8 planned + 6 of other instances." in second.notes[3]


def test_each_part_of_a_workbook_that_is_not_used_is_named(read):
    rows = [["Job", "Machine", "Hours"], ["A", "M", 1]]
    orders = [["Job", "Due", "Status"], ["A", 5, "Hold"]]
    (shop,) = read(workbook(Work=rows, Orders=orders, Holidays=[["Day"], ["Friday"]]))
    assert [each.rpartition(": ")[2] for each in shop.warnings] == ["Status.", "Holidays."]


def test_nested_records_keep_their_options_and_the_status_of_their_order(read):
    def step(number, machine):
        return {"op": number, "machine": machine, "hours": 1, "status": "open"}

    either = {"op": 20, "options": [{"machine": name, "hours": 2} for name in "MN"]}
    orders = [
        {"id": "A", "status": "cancelled", "operations": [step(10, "M")]},
        {"id": "B", "parts": [{"n": 1}], "operations": [step(10, "M"), step(10, "N"), either]},
    ]
    (shop,) = read(json.dumps(orders), **PARALLEL)
    assert routes(shop) == "B: M 1 & N 1, M 2|N 2"


def test_routings_that_no_order_has_are_counted(read):
    orders = [["Auftrag", "Artikel", "Menge"], ["A", "Pin", 5], ["B", "Pin", 1]]
    routings = [["Artikel", "Maschine", "Stückzeit"], ["Nut", "M", 1], ["Pin", "M", 2]]
    (shop,) = read(workbook(Aufträge=orders, Pläne=routings))
    assert routes(shop) == "A: M 10; B: M 2" and shop.details["part"] == ["Pin", "Pin"]
    assert "Rows used: 1 of 2. Left out: 1 for parts that no order has (row 2)." in shop.notes[2]
