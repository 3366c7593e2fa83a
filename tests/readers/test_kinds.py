"""Tables of the kinds in tests/data/erp, as other systems and planners write them."""

import re
import tomllib

import pytest

from jaxshop import InputError
from tests.readers.describing import limits, routes

STEPS = "Job,Op,Machine,Hours,"
SAP = "Order,Sequence,Activity,Work center,Hours;"
CODES = "Job,Operation,Machine,Hours,Sequence"
CENTRES = "Prod. Order No.,Type,No.,Run Time"


@pytest.mark.parametrize(
    "rows",
    [
        f"{SAP}A,0,20,Saw,1;B,0,30,Saw,1",
        "JobNum,OprSeq,OpCode,ResourceID,Hours;A,20,CUT,Saw,1;B,30,CUT,Saw,1",
        "Job,Operation,Sequence ID,Machine,Hours;A,Cut,20,Saw,1;B,Cut,30,Saw,1",
        "Job,Op,Task,Machine,Hours;A,20,Cut,Saw,1;B,30,Cut,Saw,1",
    ],
)
def test_the_last_operation_of_each_job_keeps_its_number(book, rows):
    assert list(book(rows).operation_names) == ["20", "30"]


@pytest.mark.parametrize(
    ("rows", "header"),
    [
        (f"{SAP}A,0,10,M,2;A,1,10,N,3", "Sequence"),
        ("Auftrag,Folge,Vorgang,Maschine,Stunden;A,0,10,M,2;A,1,10,N,3", "Folge"),
        (f"{STEPS}Order qty,Op qty;A,10,M,2,100,50;A,10,N,2,100,50", "Order qty"),
        (f"{STEPS}Suboperation;A,10,M,2,;A,10,N,3,10", "Suboperation"),
        (f"{STEPS}Split;A,10,M,2,1;A,10,N,3,2", "Split"),
        (f"{STEPS}Lot qty;A,10,M,2,40;A,10,N,3,60;A,20,P,1,100", "Lot qty"),
        (f"{STEPS}Assembly;A,10,M,2,Frame;A,10,N,3,Cover", "Assembly"),
        (f"{STEPS}Resource type;A,10,Ann,2,L;A,10,Press,3,M", "Resource type"),
    ],
)
def test_rows_that_may_be_different_work_are_asked_about(book, rows, header):
    with pytest.raises(InputError, match=f"(differ in|add up to) '{header}'.*--same-step"):
        book(rows)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (f"{STEPS}Type;A,10,M,2,Primary;A,10,N,3,Alternate", {}, "A: M 2|N 3"),
        (f"{STEPS}Category;A,10,Ann,2,Labor;A,10,N,3,Machine", {}, "A: N 3"),
        (f"{STEPS}Assembly;A,10,M,2,0;A,10,N,3,1", {}, "A: M 2; A/1: N 3"),
        (f"{STEPS}Assembly;A,10,M,2,0;A,20,N,3,1", {}, "A: M 2, N 3"),
        ("Job,Saw,Assembly;A,1,0;B,2,3", {}, "A: Saw 1; B: Saw 2, Assembly 3"),
        (f"{STEPS}Work Order Status;A,10,M,2,Closed;B,10,N,3,Open", {}, "B: N 3"),
        (f"{STEPS}Status;A,10,M,2,REL QM;B,10,N,3,REL", {"status": {"QM": "hold"}}, "B: N 3"),
        ("Job,Operation,Machine,Hours,Sequence ID;A,Cut,M,1,0;A,Sew,N,2,0", {}, "A: M 1, N 2"),
        (f"{CENTRES};A,Work Center,100,2", {}, "A: 100 2"),
        (f"{CENTRES},Work Center No.;A,Machine Center,110,2,100", {}, "A: 110 2"),
        ("Job,WC_Vendor,Machine Hours,Labor Hours;A,Saw,2,1", {}, "A: Saw 2"),
        ("Job,Machine,Time (mm:ss);A,M,1:30", {}, "A: M 1.5"),
        ("Job,Machine,Time (mm:ss);A,M,90:00", {"unit": "hours"}, "A: M 1.5"),
        ("Job,Machine,Qty,Cycle time (h:mm);A,M,2,1:30", {"unit": "min"}, "A: M 180"),
        ("Job,Machine,Qty,Setup mm:ss,Cycle time;A,M,2,5:00,1:30", {"unit": "min"}, "A: M 8"),
    ],
)
def test_the_work_that_is_planned(book, rows, options, expected):
    assert routes(book(rows, **options)) == expected


@pytest.mark.parametrize(
    ("rows", "is_chain"),
    [
        (f"{STEPS}Next Operation No.;A,20,M,1,30;A,10,M,1,20;A,30,M,1,", True),
        (f"{STEPS}Previous Operation No.;A,20,M,1,10;A,30,M,1,20", True),
        (f"{STEPS}Next Operation No.;A,10,M,1,20|30;A,20,M,1,40;A,30,M,1,40;A,40,M,1,", False),
        (f"{STEPS}Next Operation No.;A,10,M,1,;A,20,M,1,10", False),
        (f"{STEPS}Previous Operation No.;A,10,M,1,;A,20,M,1,10;A,30,M,1,10", False),
        (f"{STEPS}Nächster Arbeitsgang;A,10,M,1,30;A,20,M,1,30;A,30,M,1,", False),
        (f"{SAP}A,0,10,M,1;A,0,20,M,1;B,1,10,M,1;B,1,20,M,1", True),
        (f"{SAP}A,0,10,M,1;A,1,15,M,1;A,0,20,M,1", False),
        (f"{SAP}A,0,10,M,1;A,1,20,M,1", False),
        (f"{CODES};A,10,M,1,1;A,20,M,1,2;A,30,M,1,3", True),
        (f"{CODES};A,10,M,1,1;A,20,M,1,2;A,30,M,1,2", False),
    ],
)
def test_a_route_with_branches_gets_a_warning(book, rows, is_chain):
    found = [each for each in book(rows).warnings if "no plain chain" in each]
    assert len(found) == (not is_chain) and all(": A. " in each for each in found)


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ("Status;A,10,M,2,Open;A,10,N,3,Done;A,20,P,1,", {}, "line 2: open rows are left out"),
        ("Stato;A,10,M,2,Done;B,10,M,2,Open", {}, "though 'Stato' says 'Done'"),
        ("Shop status;A,10,M,2,Z9", {}, "though 'Shop status' says 'Z9'"),
        ("Status,User status;A,10,M,2,REL,HOLD", {}, "though 'User status' says 'HOLD'"),
        ("Cure time,Cooling time;A,10,M,2,3,4", {}, "'Cooling time' holds nothing back"),
        ("Qty Good;A,10,M,2,3", {}, "'Qty Good' is not taken off"),
        ("RelatedOperation;A,10,M,2,20", {}, "'RelatedOperation' is not kept to"),
        ("Overlap;A,10,M,2,0.5", {}, "0.5 is taken to be 50%"),
    ],
)
def test_what_may_change_the_plan_is_said(book, rows, options, warning):
    assert warning in " ".join(book(STEPS + rows, **options).warnings)


def test_options_that_are_confirmed_get_no_warning(book):
    rows = f"{STEPS}Status;A,10,M,2,Open;A,10,N,3,Done;A,20,P,1,"
    assert not book(rows, same_step="options").warnings


def test_colons_that_are_read_in_two_ways_get_a_warning(book):
    shop = book("Job,Machine,Qty,Setup,Cycle time;A,M,2,5:00,1:30", unit="minutes")
    assert "'5:00' in 'Setup' is taken as hours and minutes" in " ".join(shop.warnings)


def test_overlaps_as_shares_beside_percentages_are_asked_about(book):
    with pytest.raises(InputError, match=r"line 3: the overlap 0\.5 may be a share"):
        book(f"{STEPS}Overlap;A,10,M,2,50;A,20,M,2,0.5")
    assert limits(book(f"{STEPS}Overlap;A,10,M,2,50;A,20,M,2,0.5%"))["overlaps"] == [0.5, 0.005]


def test_the_block_to_paste_takes_the_parent_of_erpnext_for_the_job(book):
    rows = "parent,idx,workstation,time_in_mins;W,1,Saw,60;W,2,Mill,30"
    with pytest.raises(InputError) as error:
        book(rows)
    block = re.search(r"\[columns\].*?\n\n", str(error.value), re.DOTALL)[0]
    assert routes(book(rows, plant=tomllib.loads(block))) == "W: Saw 60, Mill 30"
