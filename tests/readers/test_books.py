"""Small made-up files of the kinds that planners and tutorials keep, each with its right result.

The makespans, of MWKR, are from an independent scheduler.
"""

from pathlib import Path

import pytest

import jaxshop

BOOKS = Path(__file__).parents[1] / "data" / "books"
BASE = (3, 2, 6, 23, 12)
MONDAY = {"start": "2026-03-02T06:00"}
ON = ("--engine", "reference")


def plan(name, rule="MWKR", **options):
    return jaxshop.schedule(BOOKS / name, rule, engine="reference", **options)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("route_lists_two_ops.csv", {}, (3, 3, 6, 23, 12)),
        ("erp_qty_setup_status.csv", {"per_piece": True}, (2, 2, 3, 270, 240)),
        ("wide_pairs.csv", {}, BASE),
        ("wide_pairs.csv", {"columns": {"machine": "Machine 1", "duration": "Time 1"}}, BASE),
        ("hours_from_formula.xlsx", {}, (3, 2, 3, 253 / 60, 163 / 60)),
        ("two_sheets.xlsx", {}, BASE),
        ("wide_repeated_header.txt", {}, BASE),
        ("jobs_data.json", {}, BASE),
        ("one_choice.fjs", {}, BASE),
        ("matrices_with_due.txt", {}, BASE),
        ("wide_by_machine.csv", {}, (3, 2, 6, 23, 15)),
        ("flow_taillard.txt", {}, (3, 2, 6, 23, 15)),
        ("route_lists.csv", {"columns": {"job": "ID"}}, (2, 3, 5, 18, 13)),
        ("merged_order.xlsx", {}, (2, 2, 4, 10, 6)),
        ("order_on_first_row.csv", {}, (2, 2, 4, 16, 11)),
        ("total_row.csv", {}, (2, 2, 4, 16, 11)),
        ("stock_order_no_due.csv", MONDAY, (2, 1, 2, 5, 5)),
    ],
)
def test_sizes_work_and_makespan(name, options, expected):
    made = plan(name, **options)
    shop = made.instance
    sizes = shop.job_count, shop.machine_count, shop.operation_count
    assert (*sizes, shop.durations.sum() / shop.ticks_per_unit, made.value()) == expected


@pytest.mark.parametrize(
    ("name", "options", "dues"),
    [
        ("jsl_deadlines.json", {}, [30, 5]),
        ("matrices_with_due.txt", {}, [12, 6, 14]),
        ("due_today.csv", MONDAY, [18, 42]),
        ("due_today.csv", MONDAY | {"due_time": "16:30"}, [10.5, 34.5]),
        ("op_due_dates.csv", MONDAY, [90]),
    ],
)
def test_due_dates(name, options, dues):
    shop = plan(name, **options).instance
    assert shop.due_dates_given and shop.due_dates.tolist() == dues


def test_a_table_without_weights_has_weight_1():
    made = plan("invented_weights.csv", "EVOLVED_TARDINESS")
    assert made.instance.weights.tolist() == [1] * 5
    assert (made.value("tardiness"), made.value("tardy-jobs")) == (8, 1)


def test_orders_that_end_on_their_due_day_or_have_none_are_not_late():
    assert plan("due_today.csv", **MONDAY).value("tardy-jobs") == 0
    made = plan("stock_order_no_due.csv", "EVOLVED_TARDINESS", **MONDAY)
    assert made.instance.undated.tolist() == [False, True]
    assert made.jobs().end.tolist() == [2, 5] and made.value("tardy-jobs") == 0


def test_each_past_book_starts_on_the_date_in_its_name(caplog):
    def scores(start):
        books = jaxshop.load_instances(BOOKS / "past_books", start=start)
        return jaxshop.evaluate("EDD", books, "weighted-tardiness", "reference").value.tolist()

    assert scores("06:00") == [60] * 4 and "all start at" not in caplog.text
    assert scores("2026-01-05T06:00") == [60, 0, 0, 0]
    assert caplog.text.count("4 books all start at 2026-01-05 06:00") == 1


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("erp_qty_setup_status.csv", "are the times in 'Run Time (min)' per piece?"),
        ("filtered_rows.xlsx", "1 row is hidden (row 2)"),
        ("hours_from_formula.xlsx", "are rounded"),
        ("total_row.csv", "Rows used: 4 of 5. Left out: 1 with a total (line 6)"),
        ("op_due_dates.csv", "A job is due with its last"),
        ("wide_by_machine.csv", "in this order: Shear, Turn"),
    ],
)
def test_what_was_assumed_is_said(cli, name, said):
    status, out, err = cli("schedule", BOOKS / name, "--unit", "h", "--start", "2026-03-02", *ON)
    assert status == 0 and said in out + err


@pytest.mark.parametrize(
    ("name", "what"),
    [("pairs.dzn", "MiniZinc"), ("lekin.job", "LEKIN"), ("zipped.zip", "zip archive")],
)
def test_what_is_not_read_is_named(cli, name, what):
    status, _, err = cli("schedule", BOOKS / name)
    assert status == 2 and what in err and "job,machine,duration\n" in err
    assert "--column" not in err and "damaged" not in err


def test_every_function_that_reads_tables_takes_the_options_as_keywords():
    book, on = BOOKS / "erp_qty_setup_status.csv", {"engine": "reference"}
    assert jaxshop.evaluate("MWKR", book, per_piece=True, **on).value[0] == 240
    for call in (jaxshop.evaluate, jaxshop.fitness, jaxshop.explain, jaxshop.tune):
        with pytest.raises(jaxshop.InputError, match="written HH:MM"):
            call("2 * RT", book, due_time="noon", **on)
    with pytest.raises(jaxshop.InputError, match="written HH:MM"):
        jaxshop.evolve(book, due_time="noon", **on)
