"""A run and a study that release 0.1 stored, on books that are now read otherwise.

The books have no weights, due dates without a time, set-ups and a finished row. The expected
values are those with which release 0.1 itself went on.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import jaxshop
from jaxshop import InputError

ON = {"engine": "reference"}
START = "2026-01-05T06:00"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    folder = Path(__file__).parents[1] / "data" / "tables-format-1"
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))


def test_the_books_are_now_read_otherwise():
    old, new = (
        jaxshop.load_instances("books/2026-01-05.csv", start=START, conventions=n)[0]
        for n in (1, 2)
    )
    assert (old.weights.tolist(), new.weights.tolist()) == ([4, 2, 2, 2], [1, 1, 1, 1])
    assert (old.due_dates.tolist(), new.due_dates.tolist()) == ([18, 18, 42, 18], [42, 42, 66, 42])
    assert (old.operation_count, new.operation_count) == (8, 7)


def test_the_options_of_the_upgrade_note_give_the_old_reading():
    options = {"due_time": "00:00", "columns": {"setup": "", "status": ""}}
    old, kept = (
        jaxshop.load_instances("books/2026-01-05.csv", start=START, **each)[0]
        for each in ({"conventions": 1}, options)
    )
    assert replace(kept, weights=old.weights).fingerprint == old.fingerprint


def test_a_run_goes_on_under_its_conventions_however_often_it_is_resumed():
    jaxshop.evolve(out="run", resume=True, generations=3, **ON)
    result = jaxshop.evolve("books", out="run", resume=True, generations=4, start=START, **ON)
    assert result.history.best.round(6).tolist() == [0.467742, 0.467742, 0.365591, 0.365591]
    assert round(result.scores.test[0], 6) == 0.446181


def test_instances_that_are_passed_again_need_the_old_conventions():
    with pytest.raises(InputError, match=r"train instances differ.*conventions=1"):
        jaxshop.evolve(jaxshop.load_instances("books", start=START), out="run", resume=True, **ON)
    books = jaxshop.load_instances("books", start=START, conventions=1)
    assert len(jaxshop.evolve(books, out="run", resume=True, **ON).history) == 2


def test_a_study_keeps_its_finished_run_and_finishes_the_begun_one(caplog):
    begun = sorted(file.stem for file in Path("study-results/runs").iterdir())
    table = jaxshop.run_study("study.toml", **ON)
    assert table.run.tolist() == begun and "release 0.1 began this study" in caplog.text
    assert table.test.round(6).tolist() == [0.935484, 0.258065]
    caplog.clear()
    fresh = jaxshop.run_study("study.toml", "elsewhere", **ON)
    assert not set(fresh.run) & set(begun) and "release 0.1" not in caplog.text


def test_a_new_run_notices_a_change_in_a_column_that_rules_can_read():
    jaxshop.evolve("books", start=START, out="new", population=4, generations=1, **ON)
    book = Path("books/2026-01-06.csv")
    book.write_text(book.read_text().replace("17,4", "17,9"))
    with pytest.raises(InputError, match="numeric columns"):
        jaxshop.evolve(out="new", resume=True, **ON)


@pytest.fixture
def of_conventions_2(tmp_path, monkeypatch):
    """A run and a study that release 0.2 stored. Today, its book gets a question."""
    folder = Path(__file__).parents[1] / "data" / "tables-format-2"
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "second"))
    with pytest.raises(InputError, match="--same-step"):
        jaxshop.load_instances("book.csv")


def test_a_run_of_release_0_2_reads_its_book_as_it_did(of_conventions_2):
    (book,) = jaxshop.load_instances("book.csv", conventions=2)
    assert book.fingerprint.startswith("0e6d14852f335826")
    result = jaxshop.evolve(out="run", resume=True, generations=3, **ON)
    assert result.history.best.tolist() == [0.25] * 3
    with pytest.raises(InputError, match=r"train instances differ.*conventions=2"):
        today = jaxshop.load_instances("book.csv", same_step="options")
        jaxshop.evolve(today, out="run", resume=True, **ON)


def test_a_study_of_release_0_2_keeps_its_run(of_conventions_2, caplog):
    assert jaxshop.run_study("study.toml", **ON).run.tolist() == [
        "extended-tardiness-seed0-9a1faf8577"
    ]
    assert "release 0.2 began this study" in caplog.text
