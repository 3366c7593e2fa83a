"""Tables with a row for each operation, as people really save them."""

import io
from datetime import datetime

import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError, Instance
from tests.readers.writers import workbook

CLEAN = """job,operation,machine,duration,release,due,weight
Müller,10,Säge,1.5,0,9.5,2
Müller,20,Fräse,2,0,9.5,2
Café,10,Fräse,0.25,1,4,1
"""
EXPECTED = Instance.from_jobs(
    [[(1, 1.5), (0, 2)], [(0, 0.25)]], releases=[0, 1], due_dates=[9.5, 4], weights=[2, 1]
)
HEADER, *ROWS = CLEAN.splitlines()
DATED = "job,machine,duration,release,due\nA,M,1.5,{},{}\n"
TYPED = [["Week 10"], [], HEADER.split(","), *pd.read_csv(io.StringIO(CLEAN)).values.tolist()]
VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"')
    .replace("9.5", '"9,5"')
    .replace("0.25", '"0,25"'),
    "case and spaces": "\n".join([HEADER.upper(), *ROWS, ""]).replace(",", " , "),
    "title and empty rows": f"Orders, week 10\n\n{HEADER}\n,,,,,,\n" + "\n\n".join(ROWS) + "\n\n",
    "other headers": "\n".join(
        ["Order No.,Step,Work Center,Processing_Time,Release date,Due Date,Weight", *ROWS]
    ),
    "rows out of order": "\n".join([HEADER, ROWS[1], ROWS[2], ROWS[0]]),
    "job values once": CLEAN.replace("2,0,9.5,2", "2,,,"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "xlsx": workbook(notes=[["nothing"]], orders=TYPED),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_reads_like_the_clean_file(read, name):
    (shop,) = read(VARIANTS[name])
    assert shop.fingerprint == EXPECTED.fingerprint
    assert (shop.job_names, shop.machine_names) == (["Müller", "Café"], ["Fräse", "Säge"])
    assert shop.operation_names == ["10", "20", "10"]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Токарный станок"), ("cp1250", "Łożysko główne")]
)
def test_other_code_pages(read, encoding, name):
    assert read(f"job,machine,duration\nA,{name},1\n".encode(encoding))[0].machine_names == [name]


def test_a_data_frame_and_exact_decimals():
    (shop,) = jaxshop.load_instances(pd.read_csv(io.StringIO(CLEAN)))
    assert shop.fingerprint == EXPECTED.fingerprint
    frame = pd.DataFrame(
        {"job": 1, "machine": ["M10", "M2", "M2"], "duration": [0.1, 0.2, 0.1 + 0.2]}
    )
    plan = jaxshop.schedule(frame, "SPT", engine="reference")
    assert plan.to_frame().end.tolist() == [0.1, 0.3, 0.6]
    assert plan.instance.machine_names == ["M2", "M10"]


def test_tables_that_look_like_something_else(read):
    assert read("Order\tStep\tWork Center\tTime\n1\t10\t1\t5\n1\t20\t2\t3\n")[
        0
    ].durations.tolist() == [5, 3]
    assert read("job,op,machine,duration\nA,OP-20,M,2\nA,OP-10,M,1\n")[0].durations.tolist() == [
        1,
        2,
    ]
    (shop,) = read('Order,Work Center,Machine Hours,Run Time,Note\nA,[10] Saw,9,1,"two\nlines"\n')
    assert shop.machine_names == ["[10] Saw"]


def test_typed_columns_of_a_data_frame():
    for durations in (pd.to_timedelta([0.1, 2.5], unit="s"), pd.array([0.1, 2.5], "Float32")):
        frame = pd.DataFrame({"job": 1, "machine": 1, "duration": durations})
        (shop,) = jaxshop.load_instances(frame, unit="seconds")
        assert (shop.durations / shop.ticks_per_unit).tolist() == [0.1, 2.5]


def test_mapped_columns_and_several_instances(read):
    text = "instance,Auftrag,Platz,Dauer\nmon,A,X,1\ntue,A,Y,2\nmon,B,X,3\n"
    shops = read(text, columns={"job": "auftrag", "machine": "Platz", "duration": "Dauer"})
    assert [(shop.name, shop.durations.tolist()) for shop in shops] == [
        ("mon", [1, 3]),
        ("tue", [2]),
    ]


@pytest.mark.parametrize(
    ("release", "due", "options"),
    [
        ("2026-03-04 08:00", "2026-03-05T06:30:00", {}),
        ("04.03.2026 8:00", "5.3.2026 6:30", {}),
        ("04/03/2026 08:00", "05/03/2026 06:30", {"date_order": "dmy"}),
        ("3/4/26 8:00 AM", "3/5/26 6:30 AM", {"date_order": "mdy"}),
        ("4 March 2026 08:00", '"Mar 5, 2026 06:30"', {}),
        ("2026-03-04T09:00+01:00", "2026-03-05T06:30Z", {"start": "2026-03-04T06:00Z"}),
    ],
)
def test_dates(read, release, due, options):
    (shop,) = read(
        DATED.format(release, due), **{"unit": "h", "start": "2026-03-04 06:00"} | options
    )
    assert (shop.releases[0] / shop.ticks_per_unit, shop.due_dates[0]) == (2, 24.5)
    assert jaxshop.schedule(shop, "SPT", engine="reference").to_frame().end_date[0] == datetime(
        2026, 3, 4, 9, 30
    )


def test_typed_dates_and_units_in_headers(read):
    rows = [["job", "machine", "Run time (min)", "due"], ["A", "M", 30, datetime(2026, 3, 4, 8)]]
    assert read(workbook(a=rows), start=datetime(2026, 3, 4, 6))[0].due_dates.tolist() == [120]
    assert read("job,machine,hours,due (days)\nA,M,1:30,2\n")[0].due_dates.tolist() == [48]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("0.25", "-3"), {}, "line 4: the duration -3 is negative"),
        (CLEAN.replace("0.25", ""), {}, "line 4: the duration is missing"),
        (CLEAN.replace("0.25", "nan"), {}, "line 4: the duration 'nan' is not a number"),
        (CLEAN.replace("0.25", "0,25"), {}, "line 4: there are 8 values under 7 headers"),
        (
            CLEAN.replace("2,0,9.5", "2,0,8"),
            {},
            "line 3: job Müller has two due dates: 8 here, and 9.5 at line 2",
        ),
        (CLEAN.replace("Café", ""), {}, "line 4: the job is missing"),
        (CLEAN.replace("20,Fräse", "10,Säge"), {}, "line 3: .*10 on Säge also at line 2"),
        (CLEAN[:-7], {}, "line 4: .*truncated"),
        (CLEAN.replace("Müller,20", '"Müller,20'), {}, "line 3: a quote is opened"),
        (HEADER, {}, "no rows below the header"),
        (
            CLEAN.replace("duration", "Durata"),
            {},
            'line 1: no column holds the duration.*--column "duration=HEADER"',
        ),
        (CLEAN, {"columns": {"due": "Dua"}}, "Did you mean due"),
        (CLEAN.replace("operation", "order"), {}, '--column "operation=order"'),
        ("job,resource,station,duration\nA,B,C,1", {}, "both 'resource' and 'station'"),
        ("job;machine;duration\nA;M;1.250", {}, "line 2: .*--decimal"),
        ("job;machine;duration\nA;M;1.5\nB;M;2,5", {}, "line 3: .*decimal comma"),
        (
            DATED.format("03/04/2026", "05/04/2026"),
            {"unit": "h"},
            "line 2: .*03/04/2026.*--date-order",
        ),
        (DATED.format("13/04/2026", "04/14/2026"), {"unit": "h"}, "line 2: .*04/14/2026"),
        (DATED.format("", "2026-03-04"), {}, "--unit"),
        (DATED.format("", "46085.5"), {"unit": "h", "start": "2026-03-02"}, "number for a date"),
        (CLEAN.encode().replace(b"Caf", b"\xe9af"), {}, "line 4: this is not utf-8"),
        ('job,machine,duration,note\nA,M,1,"rush\nB,M,2,\n', {}, "line 2: a quote is opened"),
        ('job,machine,duration,note\nA,M,1,"a\nB,M,2,"b"\n', {}, "line 2: a quote is opened"),
        ("job,op,machine,duration\nA,1.9,M,1\nA,1.10,M,1\n", {}, "line 3: .*section number"),
        ("job\tmachine\tduration\nA\tM\t1.250\n", {}, "line 2: .*--decimal"),
        ("job,machine,time (min)\nA,M,1:30\n", {}, "line 2: .*H:MM:SS"),
        (DATED.format("0", "20260304"), {"unit": "h"}, "--start"),
        (DATED.format("2026-02-30", ""), {"unit": "h"}, "line 2: .*not a number or a date"),
        (workbook(a=TYPED, b=TYPED), {}, "--sheet"),
        (
            workbook(a=[*TYPED, ["X", 10, "Säge", -1]]),
            {},
            "sheet a, row 7: the duration -1 is negative",
        ),
        (workbook(a=TYPED)[:-100], {}, "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_tables_get_file_line_and_cause(read, content, options, message):
    with pytest.raises(InputError, match=f"shop.csv.*{message}"):
        read(content, **options)


def test_what_is_ignored_or_merged_is_said(read, caplog):
    (shop,) = read("job,machine,duration,Termin\nA,Saw,1,5\nA.,saw ,2,6\n")
    assert shop.machine_names == ["Saw"]
    assert "not used: Termin" in caplog.text and "taken as one machine" in caplog.text
    assert "'A' and 'A.' are taken as two jobs" in caplog.text
