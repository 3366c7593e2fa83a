"""Random order books in random plants."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from hypothesis import strategies as st

import jaxshop
from jaxshop import Instance
from jaxshop.engines.samples import random_shop, with_random_constraints
from jaxshop.plant.apply import _refined, running_counts
from jaxshop.shop.instance import MAX_TICKS, Calendar

FAMILIES = ["black", "white", "red"]
SHIFTS = [
    "always",
    "Mon-Fri 06:00-22:00",
    "Mon-Fri 22:00-06:00",
    "Mon-Sat 06:20-12:00, 12:30-14:00",
    "Wed 08:00-10:00",
    "Sat-Sun",
]
CLOSED = ["2026-03-03", "2026-03-02 07:00 to 09:15", "2026-03-04 to 2026-03-20"]
SPANS = [*CLOSED, "2026-03-02 08:10 to 16:00", "2026-03-02 21:00 to 2026-03-03 07:05", "2026-03-07"]

_hours = st.fixed_dictionaries(
    {},
    optional={
        "shifts": st.sampled_from(SHIFTS),
        "closed": st.lists(st.sampled_from(CLOSED), max_size=2),
    },
)
_times = st.sampled_from([0, 0.25, 1, 2, 3, 7, 30])
_pairs = st.dictionaries(st.permutations(FAMILIES).map(lambda p: (p[0], p[1])), _times, max_size=3)


@st.composite
def books(draw):
    """In hours, with options, families, running operations, releases and zero durations."""
    machines = draw(st.integers(1, 4))
    option = st.tuples(st.integers(0, machines - 1), _times)
    most_options = draw(st.sampled_from([1, 1, 3]))
    operation = st.lists(option, min_size=1, max_size=most_options, unique_by=lambda o: o[0])
    jobs = draw(st.lists(st.lists(operation, min_size=1, max_size=4), min_size=2, max_size=10))

    def each(values, count):
        return draw(st.lists(values, min_size=count, max_size=count))

    book = Instance.from_jobs(
        jobs,
        releases=each(st.sampled_from([0, 0, 1, 40]), len(jobs)),
        due_dates=each(st.integers(0, 200), len(jobs)),
    )
    running = each(st.sampled_from([False, False, False, True]), len(jobs))
    start = datetime(2026, 3, 2) + timedelta(minutes=draw(st.sampled_from([360, 0, 425, 8000])))
    return replace(
        book,
        families=np.array(each(st.integers(0, len(FAMILIES)), book.operation_count)),
        family_names=FAMILIES,
        running=np.array(running) & [len(job[0]) == 1 for job in jobs],
        calendar=Calendar(start, timedelta(hours=1)),
    )


@st.composite
def books_in_plants(draw):
    book, machines = draw(books()), {}
    for machine, running in enumerate(running_counts(book).tolist()):
        count = draw(st.sampled_from([1, 1, 2, 3, "unlimited"]))
        machines[machine] = draw(_hours) | {"count": count}
        if count != "unlimited":
            pairs = draw(_pairs).items()
            machines[machine] |= {
                "count": max(count, running),
                "changeover": draw(_times),
                "changeovers": [{"from": a, "to": b, "time": time} for (a, b), time in pairs],
            }
    return jaxshop.load_instances(book, plant=draw(_hours) | {"machines": machines})[0]


def linked_book(seed, jobs=9):
    """A book with all that a table can say, and a plant for it with all that a file can.

    Hypothesis would take longer to draw these than the tests take to run them.
    """
    rng, book = np.random.default_rng(seed), random_shop(seed, jobs, machines=3, longest=40)
    book = replace(
        book,
        # As in a table, families are numbered in the order in which they first come.
        families=np.append([1, 2, 3], rng.integers(4, size=book.operation_count - 3)),
        family_names=FAMILIES,
        running=(np.arange(jobs) < 3) & (rng.random(jobs) < 0.5),
        due_dates=np.where(rng.random(jobs) < 0.4, MAX_TICKS / 10, rng.integers(60, size=jobs)),
        due_dates_given=True,
        weights=rng.choice([0.5, 1, 4], jobs),
        calendar=Calendar(datetime(2026, 3, 2, *rng.choice([(6, 0), (7, 5)])), timedelta(hours=1)),
    )
    book = with_random_constraints(book, seed)
    # As in a table, the ticks are just fine enough for every overlap.
    options = book.all_options
    twentieths = np.rint(20 * book.constraints.overlaps)[options.operation_of] * options.durations
    book = _refined(None, book, 200 // math.gcd(20, *twentieths.astype(int).tolist()))

    def spans():
        return rng.choice(SPANS, rng.choice([0, 0, 1, 2])).tolist()

    def hours():
        shifts = {"shifts": str(rng.choice(SHIFTS[:4]))} if rng.random() < 0.5 else {}
        return shifts | {"closed": spans(), "open": spans()}

    machines, units = {}, np.full(book.operation_count, -1)
    for machine, running in enumerate(running_counts(book).tolist()):
        count = max(running, int(rng.integers(1, 4)))
        here = (book.machines == machine) & (book.all_options.counts == 1)
        units[here] = rng.integers(count, size=here.sum())
        units[here & book.under_way] = rng.permutation(count)[:running]
        centre = {
            "count": count,
            "changeover": rng.choice([0, 0.25, 2]),
            "unit": {unit + 1: {"closed": spans()} for unit in range(count)},
        }
        machines[machine] = hours() | (centre if rng.random() < 0.85 else {"count": "unlimited"})
    units[rng.random(len(units)) > np.where(book.under_way, 0.6, 0.15)] = -1
    constraints = replace(book.constraints, units=units, follows=None, frozen=None)
    return replace(book, constraints=constraints), hours() | {"machines": machines}
