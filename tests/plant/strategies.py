"""Random order books in random plants."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from hypothesis import strategies as st

import jaxshop
from jaxshop import Instance
from jaxshop.plant.apply import running_counts
from jaxshop.shop.instance import Calendar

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
