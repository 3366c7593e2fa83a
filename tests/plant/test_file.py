"""The plant file, and what it makes of an order book."""

import tomllib
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import jaxshop
from jaxshop import InputError, Instance
from jaxshop.plant.hours import parse_closed, parse_shifts
from jaxshop.plant.starter import starting_plant
from jaxshop.shop.instance import Calendar

BOOK = replace(
    Instance.from_jobs([[(0, 3), (1, 2)], [(1, 4)], [(1, 1)]], name="book"),
    machine_names=["Saw", "Paint booth"],
    families=np.array([0, 1, 2, 3]),
    family_names=["black", "white", "red"],
    calendar=Calendar(datetime(2026, 3, 2, 6), timedelta(hours=1)),
)


def placed(text, book=BOOK, **options):
    return jaxshop.load_instances(book, plant=tomllib.loads(text), **options)[0]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Mon-Tue 06:00-22:00", [[6, 22], [30, 46]]),
        ("monday to Tues 6:00 – 22:00", [[6, 22], [30, 46]]),
        (["Mon 06:00-14:00", "Mon 14:00-24:00"], [[6, 24]]),
        ("Mon 6-12, 12:30-14, Wed 8-9", [[6, 12], [12.5, 14], [56, 57]]),
        ("Sun 22:00-06:00", [[0, 6], [166, 168]]),
        ("Sat-Mon", [[0, 24], [120, 168]]),
        ("Tue 06:00-06:00", [[30, 54]]),
        ("00:00-24:00", [[0, 168]]),
        ("Always", [[0, 168]]),
    ],
)
def test_shifts_as_people_write_them(text, hours):
    assert (np.array(parse_shifts(text)) / 3600).tolist() == hours


def test_a_closed_span_has_the_whole_of_its_last_day():
    span = parse_closed("2026-12-24 to 2026-12-26")
    assert span == (datetime(2026, 12, 24), datetime(2026, 12, 27))


def test_a_machine_replaces_the_shifts_and_adds_to_the_closed_times():
    shop = placed("""
        shifts = "Mon-Fri 06:00-22:00"
        closed = [2026-03-03]
        machines.SAW = { count = 2, shifts = "always", closed = "2026-03-02 08:00 to 10:00" }
        machines."paint  booth".count = "unlimited"
    """)
    saw, paint = (times.tolist() for times in shop.resources.open_times)
    assert saw == [[0, 2], [4, 18], [42, shop.resources.horizon]]
    assert paint[:5] == [[0, 16], [48, 64], [72, 88], [96, 112], [168, 184]]
    assert shop.resources.units.tolist() == [2, 0]


def test_the_shifts_option_replaces_only_those_of_the_plant():
    shop = placed('shifts = "Tue"\nmachines.Saw.shifts = "Wed"', shifts="Mon 07:00-09:00")
    assert [times[0].tolist() for times in shop.resources.open_times] == [[42, 66], [1, 3]]


def test_ticks_are_refined_for_shifts_and_changeovers():
    shop = placed("""
        shifts = "06:20-22:00"
        [machines."Paint booth"]
        changeover = 0.25
        changeovers = [{ from = "Black", to = "white", time = 1.5 }]
    """)
    assert (shop.ticks_per_unit, shop.durations.tolist()) == (12, [36, 24, 48, 12])
    assert shop.resources.open_times[0][0].tolist() == [4, 192]
    saw, paint = shop.resources.changeovers
    assert saw is None
    assert paint.tolist() == [[0, 0, 0, 0], [0, 0, 18, 3], [0, 3, 0, 3], [0, 3, 3, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "",
        'shifts = "Mon-Sun"\nclosed = ["2025-12-24 to 2025-12-26"]',
        "machines.Saw = { count = 1, changeover = 0.5 }",
        "allow_unused = true\nmachines.Laser.count = 3",
    ],
)
def test_a_plant_that_changes_nothing_leaves_the_book_as_it_is(text):
    assert (placed(text).resources, placed(text).fingerprint) == (None, BOOK.fingerprint)


PAIRS = 'machines."Paint booth".changeovers = '


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shift = 'Mon'", "shift: there is no such key. Did you mean shifts?"),
        ("shifts = 'Mo-Fry 6-22'", "shifts: in the shift 'Mo-Fry 6-22', 'fry' is none of"),
        ("shifts = 'Mon 06:00'", "shifts: the shift 'Mon 06:00' is not days and times"),
        ("shifts = 'Mon 06:00-25:00'", "25:00 is no time of day"),
        ("shifts = 6", "shifts: shifts are text"),
        ("closed = ['2026-02-30']", "closed: '2026-02-30' has a day that is not in"),
        ("closed = ['2026-03-04 08:00']", "closed: '2026-03-04 08:00' is neither a day"),
        ("closed = ['2026-03-04 to 2026-03-02']", "does not end after it begins"),
        ("allow_unused = 'yes'", "allow_unused: this is true or false"),
        ("machines = ['Saw']", "machines: this must be a table"),
        ("machines.Saw = 2", "machines.Saw: this must be a table"),
        ("machines.Saw.cont = 2", "machines.Saw.cont: there is no such key. Did you mean count?"),
        ("machines.Saw.count = 0", "machines.Saw.count: this must be a whole number"),
        ("machines.Saw.count = true", "machines.Saw.count: this must be a whole number"),
        ("machines.Sow.count = 2", "machines.Sow: the orders have no machine 'Sow'. Did you"),
        ("machines = { Saw = {}, SAW = {} }", "machines.SAW: this is the same machine as 'Saw'"),
        ("machines.Saw.shifts = []", "machines.Saw.shifts: there is no shift, so it never opens"),
        ("machines.Saw.closed = '2026-01-01 to 9000-01-01'", "machines.Saw: the machine never"),
        ("machines.Saw.changeover = -1", "machines.Saw.changeover: this must be a number"),
        ("machines.Saw.changeover = nan", "machines.Saw.changeover: this must be a number"),
        ("machines.Saw = { count = 'unlimited', changeover = 1 }", "an unlimited machine has no"),
        ('machines."Paint booth".changeover = 1e-9', "Round the durations and changeovers"),
        (PAIRS + "[{ from = 'red', time = 1 }]", "booth.changeovers[1].to: this is missing"),
        (PAIRS + "[{ from = 'red', to = 'wite', time = 1 }]", "no family 'wite'. Did you mean"),
        (PAIRS + "[{ from = 'red', to = 'Red', time = 1 }]", "from 'red' to itself"),
        (
            PAIRS + "[" + "{ from = 'red', to = 'white', time = 1 }," * 2 + "]",
            "[2]: the change from",
        ),
    ],
)
def test_a_fault_is_reported_with_its_key(text, message):
    with pytest.raises(InputError) as error:
        placed(text)
    assert message in str(error.value)


def test_shifts_need_dates():
    with pytest.raises(InputError, match="shifts and closed times need dates, and ft06 has none"):
        jaxshop.load_instances("ft06", shifts="Mon-Fri")


def test_running_operations_need_units():
    book = replace(BOOK, running=np.array([False, True, True]))
    with pytest.raises(InputError, match="2 operations are running on Paint booth"):
        placed("", book)
    assert placed(starting_plant([book]), book).resources.units.tolist() == [1, 2]


def test_a_name_need_be_in_only_one_of_the_books():
    other = replace(BOOK, machine_names=["Laser", "Paint booth"])
    books = jaxshop.load_instances(BOOK, other, plant={"machines": {"Laser": {"count": 2}}})
    assert [book.resources is not None for book in books] == [False, True]


def test_published_bounds_do_not_hold_in_a_plant():
    (shop,) = jaxshop.load_instances("ft06", plant={"machines": {0: {"count": 2}}})
    assert (shop.lower_bound, shop.best_known) == (None, None)


def test_the_starting_file_changes_nothing_and_its_examples_are_valid():
    book = replace(BOOK, machine_names=['Säge "1".\\\x7f', "Paint booth"])
    text = starting_plant([book])
    assert placed(text, book).fingerprint == book.fingerprint
    assert list(tomllib.loads(text)["machines"]) == book.machine_names
    rest = text.split("\n\n", 1)[1]
    edited = rest.replace("\n# ", "\n").removeprefix("# ").replace("time = 0", "time = 2")
    assert placed(edited, book).resources.changeovers[1][1, 2] == 2


def test_the_plant_command_never_overwrites(cli, tmp_path):
    assert cli("plant", "ft06", "--shifts", "Mon-Fri", "--out", "p.toml")[0] == 0
    written = tomllib.loads((tmp_path / "p.toml").read_text())
    assert (written["shifts"], len(written["machines"])) == (["Mon-Fri"], 6)
    status, _, errors = cli("plant", "ft06", "--out", "p.toml")
    assert (status, "never overwritten" in errors) == (2, True)


@pytest.mark.parametrize("header", ["time (min)", "time"])
def test_the_plant_command_needs_no_start(cli, tmp_path, header):
    (tmp_path / "book.csv").write_text(f"job,machine,{header},due\nA,Saw,7,2026-03-02\n")
    status, output, errors = cli("plant", "book.csv")
    assert (status, errors) == (0, "")
    assert "[machines.Saw]  # operations: 1, work: 7\n" in output
