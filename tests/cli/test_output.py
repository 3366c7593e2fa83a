"""What the commands write, and where."""

import io
import json
import sys
import warnings
from dataclasses import fields
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from typer.main import get_command

from jaxshop.cli import app, main
from jaxshop.readers import Reading

ON = ("--engine", "reference")


def book(job):
    Path("book.csv").write_text(f"job,machine,hours\n{job},{job},2\n", encoding="utf-8")
    return "book.csv"


def test_a_schedule_as_json(cli):
    assert cli("schedule", book("K1"), "--start", "2026-03-02", "--out", "p.json", *ON)[0] == 0
    (record,) = json.loads(Path("p.json").read_text())
    assert (record["job"], record["end"], record["end_date"]) == ("K1", 2, "2026-03-02T02:00:00")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("schedule ft06 --out plan.xls", "must end in .csv"),
        ("schedule ft06 --gantt file/plan.png", "is a file"),
        ("tune --rule SPT --train ft06 --out rule.json", "must end in .txt"),
        ("tune --rule SPT --train ft06 --out file/rule.txt", "is a file"),
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_the_work(cli, command, message):
    Path("file").touch()
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "") and message in err and "Engine" not in err


def test_control_characters_reach_neither_the_terminal_nor_xml(cli):
    files = ("--gantt", "plan.svg", "--out", "plan.xlsx")
    status, out, err = cli("schedule", book("K\x1b[2J\x07"), *files, *ON)
    assert status == 0 and "K�[2J�" in out and "\x1b" not in out + err
    assert ElementTree.parse("plan.svg").getroot().tag.endswith("svg")
    assert pd.read_excel("plan.xlsx").job[0] == "K�[2J�"
    Path("named.csv").write_text("instance,job,machine,hours\nI\x1b[2J,K,M,2\n")
    for command in ("explain", "evaluate"):
        assert "I�[2J" in cli(command, "--rule", "SPT", "--instances", "named.csv", *ON)[1]
    assert "no�such" in cli("schedule", "no\x1bsuch")[2]


def test_names_that_no_font_has_get_one_warning_of_ours(cli):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        status, _, err = cli("schedule", book("旋盤\U0003134a"), "--gantt", "plan.png", *ON)
    assert status == 0 and err.count("knows no font") == 1
    assert [w for w in caught if "Glyph" in str(w.message)] == []


def test_redirected_output_is_utf_8(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit):
        main(["schedule", book("旋盤ä"), *ON])
    stream.flush()
    assert "旋盤ä" in stream.buffer.getvalue().decode()


def test_a_history_that_is_open_in_excel_does_not_stop_a_run(cli, monkeypatch):
    replace = Path.replace

    def locked(self, target):
        if target.name == "history.csv":
            raise PermissionError(13, "Permission denied")
        return replace(self, target)

    run = ("evolve", "--train", "ft06", "--population", 4, "--generations", 2, "--out", "run", *ON)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        status, _, err = cli(*run)
    assert status == 0 and err.count("open in another program") == 1
    assert len(pd.read_csv("run/history.new.csv")) == 2
    assert cli(*run, "--resume")[0] == 0
    assert [path.name for path in Path("run").glob("history*")] == ["history.csv"]


def test_no_tardiness_without_due_dates_unless_it_is_asked_for(cli):
    assert "tard" not in cli("schedule", book("K1"), *ON)[1]
    for asked in (("--objective", "tardiness"), ("--due-factor", "1.5")):
        out = cli("schedule", book("K1"), *asked, *ON)[1]
        assert "weighted-tardiness" in out and "No due dates were given" in out
    assert "tard" not in cli("schedule", book("K1"), "--objective", "max-flow-time", *ON)[1]


@pytest.mark.parametrize(
    ("command", "due_dates", "weights"),
    [
        ("schedule ft06", False, False),
        ("schedule ft06 --rule EDD", True, False),
        ("schedule book.csv --objective weighted-tardiness", True, False),
        ("evaluate --instances ft06 --rule SPT", False, False),
        ("evaluate --instances ft06 --rule WSPT", False, True),
        ("evaluate --instances ft06 --rule SPT --objective weighted-tardiness", True, True),
        ("explain --instances book.csv --rule SPT --objective tardiness", True, False),
        ("tune --train book.csv --rule 2*PR --objective tardy-jobs --steps 1", True, False),
        (
            "evolve --train book.csv --objective tardiness --population 4 --generations 1",
            True,
            False,
        ),
        ("study study.toml", True, True),
    ],
)
def test_the_papers_defaults_are_named_where_they_count(cli, command, due_dates, weights):
    book("K1")
    Path("study.toml").write_text(
        'fixed = {train = "taillard:5x2", objective = "weighted-tardiness", population = 4}\n'
        "grid = {generations = [1]}"
    )
    status, out, err = cli(*command.split(), *ON)
    said = " ".join((out + err).split())
    assert status == 0
    assert ("No due dates were" in said, "No weights were" in said) == (due_dates, weights)


def test_schedule_says_what_it_understood_before_the_work(cli):
    Path("book.csv").write_text("Order,Machine,Qty,Time,Status\nA,Saw,3,2,Open\nB,Saw,1,5,Done\n")
    status, out, _ = cli("schedule", "book.csv", "--per-piece", "--engine", "none")
    assert status == 2 and out.splitlines() == [
        "book: 1 job, 1 machine, 1 operation",
        "  Read as a row for each operation.",
        "  Columns: job = Order, machine = Machine, duration = Time, quantity = Qty, "
        "status = Status.",
        "  Rows used: 1 of 2. Left out: 1 done (line 3).",
        "  Work in the file: 11 = 6 planned + 5 done.",
        "  Durations are quantity × time per piece.",
        "  Total work: 6.",
    ]


def test_every_command_that_reads_tables_has_every_reading_option():
    own = {field.name for field in fields(Reading)} - {"columns", "conventions", "folder", "plant"}
    commands = get_command(app).commands
    for name in ("schedule", "evaluate", "explain", "evolve", "tune", "plant"):
        assert own <= {parameter.name for parameter in commands[name].params}, name
