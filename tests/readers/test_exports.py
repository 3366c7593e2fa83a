"""What ERP systems and planners put in a table. Here, ; ends a row."""

from datetime import date, datetime

import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError
from tests.readers.describing import routes
from tests.readers.writers import workbook

MONDAY = {"start": "2026-03-02T06:00"}


@pytest.mark.parametrize(
    ("headers", "cells", "options", "duration"),
    [
        ("Qty,Setup (min),Run Hrs/Pc", "10,30,0.5", {}, 5.5),
        ("Qty,Setup,Cycle time", "10,1,2", {}, 21),
        ("Qty,Setup,Cycle time", "10,1,2", {"per_piece": False}, 3),
        ("Qty,Setup,Run time", "10,1,2", {"per_piece": True}, 21),
        ("Qty,Hours per 100 pcs", "200,5", {}, 10),
        ("Qty,Run time (h/1000)", "200,5", {}, 1),
        ("Qty,Pcs/Hr", "100,40", {}, 2.5),
        ("Qty,Pieces per hour", "100,40", {"unit": "min"}, 150),
        ("Setup time,Unit,Run time,Unit", "30,MIN,2,H", {}, 2.5),
        ("Run time UoM,Setup time,Run time", "HOURS,1,2", {"unit": "min"}, 180),
        ("Setup time,Run time,Duration", "1,2,3", {}, 3),
        ("Setup time,Run time,Duration", "1,2,2", {}, 3),
        ("Qty,Qty,Hours", "5,4,2", {}, 2),
        ("Qty,Setup (min),Cycle time (min),Hours", "20,20,5,2", {}, 2),
        ("Hours,Status,Remaining", "4,In progress,1", {}, 1),
    ],
)
def test_the_duration_of_a_row(book, caplog, headers, cells, options, duration):
    shop = book(f"Job,Machine,{headers};A,Saw,{cells}", **options)
    assert routes(shop).rstrip("*") == f"A: Saw {duration}"
    assert "per piece?" not in caplog.text


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Setup", "yes", "no"),
        ("Ship", "Air", "Sea"),
        ("Required", "50", "10"),
        ("Book", "Emma", "Ulysses"),
        ("State", "TX", "CA"),
        ("Units", "kg", "m"),
        ("Activity", "Cut", ""),
    ],
)
def test_a_header_with_another_meaning_changes_nothing(read, caplog, header, first, second):
    (shop,) = read(f"job,machine,hours,{header}\nA,Saw,2,{first}\nB,Saw,3,{second}\n")
    assert routes(shop) == "A: Saw 2; B: Saw 3" and not shop.due_dates_given
    assert len(caplog.records) == 1 and f"not used: {header}." in caplog.text
    assert (f'column("{header}")' in caplog.text) == first.isdigit()


@pytest.mark.parametrize(
    ("header", "statuses", "left"),
    [
        ("Status", ("Completed", "Released", "Cancelled", "Soon"), "A: Mill 2; B: Mill 4"),
        ("System status", ("REL CNF", "REL", "CRTD", "DLFL REL"), "A: Mill 2; B: Saw 3"),
        ("Done", ("x", "", "", ""), "A: Mill 2; B: Saw 3, Mill 4"),
        ("% Complete", ("100", "50", "1", "0"), "A: Mill 2; B: Saw 3, Mill 4"),
        ("Order status", ("Cancelled", "", "Open", ""), "B: Saw 3, Mill 4"),
        ("Job status", ("Done", "Open", "Done", "Done"), "A: Mill 2"),
        ("Op status,Order status", ("Open,Closed", "Open,Closed", "Done,", "Open,"), "B: Mill 4"),
    ],
)
def test_only_open_work_is_scheduled(book, header, statuses, left):
    rows = "A,10,Saw,1,{};A,20,Mill,2,{};B,10,Saw,3,{};B,20,Mill,4,{}".format(*statuses)
    assert routes(book(f"Order,Op,Machine,Hours,{header};{rows}")) == left


LINES = "Order,Line,Op,Machine,Hours;A,1,10,Saw,1;,1,20,Mill,2;,2,10,Laser,3;B,1,10,Saw,4"


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("Job,Machine,Hours,Status;A,Saw,1,Soon", "not known: 'Soon'"),
        ("Job,Machine,Hours,Status;A,Saw,1,Done;A,Mill,1,", "name the column Order status"),
        ("Job,Op,Machine,Hours,Status;A,1,Saw,1,Open;A,2,Mill,1,Done", "a later one is done"),
        ("Job,Machine,Hours,Remaining;A,Saw,4,1", "have their whole time: A"),
        ("Job,Machine,Hours,Qty Completed;A,Saw,9,4", "not taken off the quantity"),
        ("Job,Machine,Hours,Actual Finish;A,Saw,1,2026-02-27", "does not make a row done"),
        ("Job,Machine,Hours,Predecessor;A,Saw,1,;B,Saw,1,A", "no job waits for another"),
        ("Job,Machine,Hours,Priority;A,Saw,1,1", "not taken as the weight"),
        ("Machine,Job,Hours;Mill,A,3;Mill,B,4;Saw,A,1", "a job's rows stand apart"),
        ("Job,Machine,Hours;1.23457E+11,Saw,1", "rounded the job"),
        ("Job,Machine,Hours;A,Saw,1;A,n/a,1;B,Saw,2", "'n/a' is taken as the name of a machine"),
        ("Job,Machine,Hours;A,01,1;A,1,1", "taken as two machines"),
        (LINES.replace(";,", ";A,").replace("2,10", "2,30"), '--column "job=Order+Line"'),
    ],
)
def test_what_may_be_misread_gets_a_warning(book, caplog, rows, warning):
    book(rows)
    assert warning in caplog.text


def test_an_ordinary_export_gets_no_warning_but_of_unused_columns(book, caplog):
    book(
        "Order,Part,Line,Op,Machine,Qty,Min/pc,Status,Remaining,Actual finish;"
        "A,Pin,1,10,Saw,5,1,Done,0,;A,Pin,2,20,Mill,5,2,Running,3,;A,Pin,3,30,Saw,5,1,Open,,"
    )
    assert len(caplog.records) == 1 and "not used: Line, Actual finish" in caplog.text


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Job,Machine,Time,Unit;A,Saw,30,min;A,Mill,2,h;Total,,150,", "A: Saw 30, Mill 120"),
        (
            "Job,Machine 1,Time 1,Unit,Machine 2,Time 2,Unit;A,Saw,30,min,Mill,2,h",
            "A: Saw 30, Mill 120",
        ),
        ("Job,Saw,Mill,Unit;A,30,5,min;B,1,2,h", "A: Saw 30, Mill 5; B: Saw 60, Mill 120"),
        ("Job,Saw setup,Saw run,Mill;A,5,30,2", "A: Saw 35, Mill 2"),
        ("Job,Machine,Time;A,Saw,1;Page 1 of 2,,;Job,Machine,Time;A,Mill,2", "A: Saw 1, Mill 2"),
        (
            "Job,Machine,Alt Machine 1,Alt Machine 2,Time;A,M1,M2,M3,2;A,M1,,,1",
            "A: M1 2|M2 2|M3 2, M1 1",
        ),
        ('Job,Op,Eligible machines,Time;A,1,"M1, M2",2;A,2,M2,1', "A: M1 2|M2 2, M2 1"),
        ('Job,Machines,Times;A,"[M1, M2]","[2, 3]";A,[M2],[1]', "A: M1 2|M2 3, M2 1"),
        ("Job,Op,M1,M2;A,O11,2,3;,O12,inf,1", "A: M1 2|M2 3, M2 1"),
        ('{"jobs": [{"id": "A", "steps": [{"times": {"M1": 2, "M2": 3}}]}]}', "A: M1 2|M2 3"),
    ],
)
def test_units_set_ups_and_choices_in_any_layout(book, rows, expected):
    assert routes(book(rows)) == expected


def test_a_job_may_be_named_by_two_columns(book):
    shop = book(LINES, columns={"job": "Order+Line"})
    assert routes(shop) == "A/1: Saw 1, Mill 2; A/2: Laser 3; B/1: Saw 4"


def test_numbers_that_are_kept_as_text_for_excel(book):
    shop = book('Job,Op,Machine,Hours;="007",="0020",Mill,2;="007",="0010",Saw,1')
    assert routes(shop) == "007: Saw 1, Mill 2"


def test_dates_with_a_weekday_and_marks_for_no_date(book):
    dues = ["Wed 04/03/26", '"Friday, March 13, 2026"', "00.00.0000", "TBD", "9999-12-31"]
    rows = "Job,Machine,Hours,Due" + "".join(f";K{n},Saw,1,{due}" for n, due in enumerate(dues))
    with pytest.raises(InputError, match="--date-order"):
        book(rows, **MONDAY)
    shop = book(rows, **MONDAY, date_order="dmy")
    assert shop.due_dates[:2].tolist() == [66, 282] and shop.undated.sum() == 3


def test_orders_take_the_routings_of_their_parts(read):
    routings = [
        ["Part", "Machine", "Min/pc"],
        ["Pin", "Saw", 2],
        [None, "Mill", 7],
        ["Nut", "Saw", 1],
    ]
    orders = [
        ["Order", "Part", "Qty", "Due", "Hours"],
        ["A", "Nut", 5, date(2026, 3, 2), 9],
        ["A", "pin", 2, date(2026, 3, 3), 9],
    ]
    (shop,) = read(workbook(Orders=orders, Routings=routings), **MONDAY)
    assert routes(shop) == "A/Nut: Saw 5; A/pin: Saw 4, Mill 14"
    assert shop.due_dates.tolist() == [18 * 60, 42 * 60]
    with pytest.raises(InputError, match="sheet Orders, row 4: Part 'Bolt' has no routing"):
        read(workbook(Orders=[*orders, ["B", "Bolt", 1]], Routings=routings), **MONDAY)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("job,operation,machine,start,end;A,0,Saw,0,3", "a finished plan"),
        ("Job,Platz 1,Dauer 1,Platz 2,Dauer 2;A,Saw,1,Mill,2", "a row for each job"),
        ("Job,Machine,Time,Unit;A,Saw,5,MIN;B,Saw,1,WK", "line 3: 'WK' in the column 'Unit'"),
        ("Job,Machine,Qty,Qty,Cycle time;A,Saw,5,4,2", "both 'Qty' and 'Qty'"),
        ("Job,Machine,Qty,Pcs/Hr;A,Saw,5,0", "line 2: the rate '0' is not a number above 0"),
    ],
)
def test_a_column_is_not_advised_where_it_would_mislead(book, rows, message):
    with pytest.raises(InputError, match=message) as error:
        book(rows)
    assert "--column" not in str(error.value)


def test_each_book_of_a_table_has_its_own_start(read):
    rows = "Snapshot,Job,Machine,Hours,Due\n2026-01-05,A,Saw,1,2026-01-05\n"
    books = read(rows + "2026-02-02,A,Saw,1,2026-02-03\n", start="06:00")
    assert [(each.calendar.start, *each.due_dates) for each in books] == [
        (datetime(2026, 1, 5, 6), 18),
        (datetime(2026, 2, 2, 6), 42),
    ]


def test_rules_read_the_numeric_columns_of_a_table():
    frame = pd.DataFrame(
        {
            "Job": ["A", "B", "A", "B"],
            "Op": [20, 10, 10, 20],
            "Machine": ["Mill", "Saw", "Saw", "Mill"],
            "Hours": 1,
            "Margin": [2.5, 9, None, 1],
            "Rank": [3, 1, None, None],
            "Note": ["rush", 1, 2, 3],
        }
    )
    (shop,) = jaxshop.load_instances(frame)
    assert {header: values.tolist() for header, values in shop.columns.items()} == {
        "Margin": [0, 2.5, 9, 1],
        "Rank": [3, 3, 1, 1],
    }
    for header, first in (("Margin", "B"), ("rank", "A")):
        plan = jaxshop.schedule(shop, f'X = column("{header}")\nX', engine="reference")
        assert plan.to_frame().sort_values("start").job.iloc[0] == first
