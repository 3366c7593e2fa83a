"""No instance that can be built makes a kernel read out of bounds."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import InputError, Instance, compile_rules
from jaxshop.engines.samples import differing, in_random_plant, random_shop
from jaxshop.shop import fields
from jaxshop.shop.resources import Resources
from tests.conftest import FAST

SMALL = replace(
    Instance.from_jobs([[(0, 3), [(0, 4), (1, 2)]], [(1, 4)]], name="small"),
    families=np.array([1, 0, 1]),
    resources=Resources(
        units=np.array([1, 2]),
        changeovers=[None, np.array([[0, 0], [0, 1]])],
        open_times=[np.array([[0, 5], [5, 90]]), None],
        horizon=100,
    ),
)
GOOD = [random_shop(1), *(in_random_plant(random_shop(2, most_options=n), 3) for n in (1, 3))]
RULES = compile_rules(["SPT", "route(-WINQ - CO, dispatch(QROUTE + PC - CO - RM, 0.6))"])
FIELDS = [
    *("offsets", "machines", "durations", "releases", "due_dates", "weights", "families"),
    *("running", "machine_count", "ticks_per_unit"),
    *(f"options.{name}" for name in ("offsets", "machines", "durations")),
    *(f"resources.{name}" for name in ("units", "changeovers", "open_times", "horizon")),
]


def changed(record, path, change):
    name, _, rest = path.partition(".")
    if (value := getattr(record, name)) is None and rest:
        return record
    return replace(record, **{name: changed(value, rest, change) if rest else change(value)})


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("offsets", [1, 2, 3], "offsets must run from 0 to the number of operations, 3, not"),
        ("offsets", [0, 2, 4], "not from 0 to 4"),
        ("offsets", [0, 4, 3], "job 1 has no operations"),
        ("machines", [[0, 1, 1]], "machines must be one-dimensional"),
        ("machines", [0, 0, 1], "job 0 has a machine or a duration that is not that of its fast"),
        ("durations", [3, 2, 5], "job 1 has a machine or a duration that is not"),
        ("durations", [3, 2], "durations must have an entry for each operation, which makes 3"),
        ("durations", [3, 2.5, 4], "durations[1] is 2.5, which is not a whole number"),
        ("releases", [0, np.inf], "releases[1] is inf, which is too far from 0"),
        ("weights", ["a", "b"], "weights must hold numbers"),
        ("ticks_per_unit", 0, "ticks_per_unit is 0, and must be at least 1"),
        ("machine_count", 2.5, "machine_count is 2.5, which is not a whole number"),
        ("job_names", ["a"], "job 1 has no entry in job_names"),
        ("options", [], "options must be Options or None"),
        ("options.offsets", [0, 1, 4], "options.offsets must have an entry for each operation"),
        ("options.offsets", [0, 1, 3, 5], "the number of options, 4, not from 0 to 5"),
        ("options.offsets", [0, 1, 1, 4], "leave operation 1 without options"),
        ("options.durations", [3, 4, 2], "options.durations must have an entry for each option"),
        ("options.durations", [3, -4, 2, 4], "job 0 has a negative duration"),
        ("families", [1, 1], "families must have an entry for each operation"),
        ("families", [1, -1, 1], "families[1] is -1, which is negative"),
        ("families", [10**9, 1, 1], "families[0] is 1000000000, and the limit is"),
        ("families", [2, 2, 1], "families[1] is 2, and resources.changeovers[1] ends with family"),
        ("running", [True], "running must have an entry for each job"),
        ("columns", {"Qty": [1]}, "the column 'Qty' must have an entry for each operation"),
        ("columns", [1], "columns must be a mapping"),
        ("resources", {}, "resources must be Resources or None"),
        ("resources.units", [1], "resources.units must have an entry for each machine"),
        ("resources.units", [1, -1], "resources.units[1] is -1, which is negative"),
        ("resources.units", [10**7, 1], "10,000,001 units are too many"),
        ("resources.horizon", -1, "resources.horizon is -1"),
        ("resources.changeovers", None, "resources.changeovers must be a list"),
        ("resources.changeovers", [None], "changeovers must have an entry for each machine"),
        ("resources.changeovers", [None, [[0, 0]]], "changeovers[1] must be square"),
        ("resources.changeovers", [None, [[0, 0], [0, -1]]], "changeovers[1][1, 1] is -1"),
        ("resources.open_times", [[[0, 1, 2]], None], "open_times[0] must be pairs"),
        ("resources.open_times", [[[-1, 5]], None], "open_times[0] opens before time 0"),
        ("resources.open_times", [[[5, 5]], None], "does not close after it opens"),
        ("resources.open_times", [[[0, 5], [4, 9]], None], "interval 1 of resources.open_times"),
        ("resources.open_times", [None, [[0, 101]]], "closes after the horizon, 100"),
    ],
)
def test_a_damaged_field_is_named(path, value, message):
    with pytest.raises(InputError, match=r"^small: ") as refusal:
        changed(SMALL, path, lambda _: value)
    assert message in str(refusal.value)


def test_changeovers_are_limited_and_a_shared_table_counts_once(monkeypatch):
    monkeypatch.setattr(fields, "MAX_CHANGEOVERS", 4)
    table = np.zeros((2, 2), int)
    changed(SMALL, "resources.changeovers", lambda _: [table, table])
    with pytest.raises(InputError, match="8 changeovers are too many"):
        changed(SMALL, "resources.changeovers", lambda _: [table, table.copy()])


def test_changeovers_count_towards_the_clock_without_families():
    with pytest.raises(InputError, match="cannot be kept exact"):
        changed(replace(SMALL, families=None), "resources.changeovers", lambda _: [[[2e9]], None])


def test_whole_numbers_may_have_any_type():
    shop = replace(
        SMALL,
        durations=[3.0, 2.0, 4.0],
        machines=SMALL.machines.astype(np.uint8),
        ticks_per_unit=1.0,
        running=[0, 0],
    )
    assert shop.fingerprint == SMALL.fingerprint
    assert shop.durations.dtype == np.int64 and shop.durations.flags.writeable


@pytest.mark.parametrize("dtype", [np.int64, np.int32, np.uint8])
def test_arrays_stay_the_callers_and_a_change_is_checked(dtype):
    engine, rule = jaxshop.get_engine(FAST), compile_rules("MWKR")
    durations = np.array([3, 2, 4], dtype)
    shop = replace(Instance.from_jobs([[(0, 3), (1, 2)], [(0, 4)]]), durations=durations)
    assert shop.work_left.tolist() == [5, 2, 4]
    durations[2] = 9
    assert engine.start_times(rule, [shop])[0].tolist() == [[9, 12, 0]]
    assert shop.work_left.tolist() == [5, 2, 9]

    for other in (replace(shop), copy.copy(shop), pickle.loads(pickle.dumps(shop, 5))):
        other.machines[0] = 99
        with pytest.raises(InputError, match="job 0 has a machine outside 0 to 1"):
            engine.start_times(rule, [other])
        other.machines[0] = 0


def test_the_checked_copy_is_read_only_and_follows_every_change():
    shop = replace(copy.deepcopy(SMALL), columns={"Qty": np.array([1, np.nan, 2])})
    arrays = shop.releases, shop.weights, shop.options.durations[1:], shop.columns["Qty"]
    for array in (*arrays, shop.resources.changeovers[1][1, 1:]):
        before = shop.checked()
        assert shop.checked() is before is before.checked()
        array[0] += 1
        assert shop.checked() is not before
    shop.resources.open_times[0] = None
    assert shop.checked().resources.open_times[0] is None
    with pytest.raises(ValueError, match="read-only"):
        shop.checked().machines[0] = 99


@st.composite
def damages(draw):
    place = draw(st.integers(0, 60))
    number = draw(st.sampled_from([-(2**40), -1, 0, 1, 2, 3, 5, 50, 0.5, 10**5, 2**31, 2**62]))
    kind = draw(
        st.sampled_from(["set", "set", "add", "add", "cut", "grow", "flip", "nest", "drop"])
    )

    def damage(value):
        if isinstance(value, list | tuple) and kind in ("cut", "grow") and place % 2:
            return value[:-1] if kind == "cut" else [*value, None]
        if isinstance(value, list | tuple):
            return [
                damage(each) if n == place % len(value) else each for n, each in enumerate(value)
            ]
        if kind == "drop" or value is None:
            return None if kind == "drop" else number
        if kind in ("set", "add") or not np.ndim(value):
            values = np.array(value) + 0 * number
            at = place % values.size
            values.flat[at] = number + (values.flat[at] if kind == "add" else 0)
            return values
        longer = np.concatenate([value, value[-1:]])
        return {"cut": value[:-1], "grow": longer, "flip": value[::-1], "nest": value[None]}[kind]

    return damage


@settings(max_examples=400)
@given(st.sampled_from(GOOD), st.sampled_from(FIELDS), damages())
def test_a_damaged_shop_is_refused_or_scheduled_right(good, path, damage):
    pytest.importorskip("numba")
    try:
        shop = changed(good, path, damage)
        (expected,) = jaxshop.get_engine("reference").schedules(RULES, [shop])
    except InputError:
        return
    assert differing(jaxshop.get_engine("native").schedules(RULES, [shop])[0], expected) == []
