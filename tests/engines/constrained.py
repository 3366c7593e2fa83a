"""A small shop for each constraint, and its plan under EDD by hand. Jobs are due in order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxshop import Constraints, Instance
from jaxshop.shop.resources import Resources


class Case(NamedTuple):
    shop: Instance
    starts: list[int]
    completions: list[int]
    units: list[int] | None = None


def shop(jobs, running=None, plant=None, families=None, **constraints):
    made = Instance.from_jobs(jobs, due_dates=100 + np.arange(len(jobs)))
    if plant:
        none = [None] * made.machine_count
        plant = Resources(**{"changeovers": none, "open_times": none, "horizon": 1000} | plant)
    given = Constraints(**constraints)
    return replace(made, running=running, resources=plant, families=families, constraints=given)


NIGHT = np.array([[0, 8], [24, 1000]])
CASES = {
    # The machine is free for job 1 while job 0 waits. Job 1 is done after its own wait.
    "a wait": Case(shop([[(0, 2), (0, 1)], [(0, 3)]], waits=[5, 0, 4]), [0, 7, 2], [8, 9]),
    "a wait goes on at night": Case(
        shop(
            [[(0, 7), (1, 1)]], plant={"units": [1, 1], "open_times": [NIGHT, None]}, waits=[3, 0]
        ),
        [0, 10],
        [11],
    ),
    "an overlap": Case(shop([[(0, 10), (1, 8)]], overlaps=[0.7, 0]), [0, 3], [11]),
    "an overlap never ends first": Case(shop([[(0, 10), (1, 2)]], overlaps=[0.7, 0]), [0, 8], [10]),
    # 6 of the 10 are done at 6, though the last 2 are left until the next day. Then comes the wait.
    "an overlap counts work": Case(
        shop(
            [[(0, 10), (1, 30)]],
            plant={"units": [1, 1], "open_times": [NIGHT, None]},
            overlaps=[0.4, 0],
            waits=[1, 0],
        ),
        [0, 7],
        [37],
    ),
    "an earliest date": Case(
        shop([[(0, 2), (1, 2)], [(1, 3)]], earliest=[0, 9, 0]), [0, 9, 0], [11, 3]
    ),
    "an assembly": Case(
        shop([[(0, 2)], [(1, 8)], [(2, 6)]], parents=[-1, 0, 0]), [8, 0, 0], [10, 8, 6]
    ),
    # Job 2 is due last, but as a part of job 0 it goes before job 1.
    "a part is as urgent as its assembly": Case(
        shop([[(0, 2)], [(1, 3)], [(1, 4)]], parents=[-1, -1, 0]), [4, 4, 0], [6, 7, 4]
    ),
    "a running assembly awaits its parts afterwards": Case(
        shop([[(0, 2), (0, 1)], [(1, 8)]], running=[True, False], parents=[-1, 0]),
        [0, 8, 0],
        [9, 8],
    ),
    "parallel steps": Case(
        shop([[(0, 2), (1, 8), (2, 1), (3, 1)]], parallel=[0, 0, 1, 0]), [0, 2, 2, 10], [11]
    ),
    "a job ends with its longest parallel step": Case(
        shop([[(0, 8), (1, 1)]], parallel=[0, 1]), [0, 0], [8]
    ),
    "two operations of a job are running": Case(
        shop([[(0, 5), (1, 2), (2, 1)]], running=[True], also_running=[0, 1, 0]), [0, 0, 5], [6]
    ),
    "the unit of a running operation": Case(
        shop([[(0, 4)], [(0, 6)], [(0, 1)]], [1, 1, 0], {"units": [2]}, units=[-1, 0, -1]),
        [0, 0, 4],
        [4, 6, 5],
        [1, 0, 1],
    ),
    "a unit and an order that are kept": Case(
        shop([[(0, 4)], [(0, 6)]], plant={"units": [2]}, units=[1, 1], follows=[1, -1]),
        [6, 0],
        [10, 6],
        [1, 1],
    ),
    "frozen operations": Case(
        shop([[(0, 1)], [(0, 2)], [(0, 3)]], frozen=[2, 1]), [5, 3, 0], [6, 5, 3]
    ),
    # Unit 0 closes from 8 to 24. Job 0 would pause there, job 1 fits, and job 2 comes too late.
    "a closed unit": Case(
        shop([[(0, 9)], [(0, 8)], [(0, 2)]], plant={"units": [2], "unit_times": {(0, 0): NIGHT}}),
        [0, 0, 9],
        [9, 8, 11],
        [1, 0, 1],
    ),
    # Job 1 gets unit 1 from 10, when unit 0 is closed. That still has time for job 2 before.
    "a unit that closes later is not given up": Case(
        shop([[(0, 10)], [(0, 9)], [(0, 2)]], plant={"units": [2], "unit_times": {(0, 0): NIGHT}}),
        [0, 10, 0],
        [10, 19, 2],
        [1, 1, 0],
    ),
    "a unit remembers its family": Case(
        shop(
            [[(0, 2), (1, 1)]],
            plant={
                "units": [1, 1],
                "changeovers": [np.array([[0, 0, 0], [0, 0, 5], [0, 3, 0]]), None],
                "unit_families": {(0, 0): 2},
            },
            families=[1, 0],
            overlaps=[0.5, 0],
        ),
        [0, 4],
        [5],
    ),
}
