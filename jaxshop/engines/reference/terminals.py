"""The reference formula of each terminal and attribute, for a decision `d` and an operation `op`.

Sums and differences of ticks are exact. They are rounded to float32 before they are divided.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxshop.engines.reference.state import Decision
from jaxshop.rules.arithmetic import SMALLEST_NORMAL

Terminal = Callable[[Decision, int], Any]


def _ratio(part: Any, whole: Any) -> np.float32:
    return np.float32(part) / np.float32(whole) if whole else np.float32(0)


def wrapped(number: int) -> int:
    """As 32 bits hold it. Parts that each count their assembly's work may add up to more."""
    return (number + 2**31) % 2**32 - 2**31


def _time(ticks: Terminal) -> Terminal:
    return lambda d, op: _ratio(ticks(d, op), d.jobs.ticks_per_unit)


def _scaled(ticks: Terminal) -> Terminal:
    return lambda d, op: _ratio(ticks(d, op), d.jobs.mean_duration)


def _ahead(steps: int, value: Callable[[Decision, int, int], Any]) -> Terminal:
    """`value(d, op, machine)` with the machine of the job's operation `steps` later, or 0."""
    return lambda d, op: (
        value(d, op, d.shop.fastest_machine[op + steps]) if len(d.shop.later(op)) >= steps else 0
    )


def _duration_ahead(steps: int) -> Terminal:
    return _ahead(steps, lambda d, op, _: d.shop.fastest_duration[op + steps])


def _job(d: Decision, op: int) -> int:
    return int(d.jobs.job_of[op])


def _start(d: Decision, op: int) -> int:
    return max(d.shop.ready[op], d.shop.free[d.machine])


def _end(d: Decision, op: int) -> int:
    return _start(d, op) + d.shop.duration[op]


def _arrived(d: Decision, machine: int) -> list[int]:
    return [d.shop.load(op) for op in d.shop.queues[machine] if d.shop.ready[op] <= d.now]


def _age(d: Decision, op: int) -> int:
    return d.now - int(d.jobs.releases[_job(d, op)])


def work_through(d: Decision, op: int) -> int:
    return int(d.jobs.durations[d.jobs.offsets[_job(d, op)] : op].sum()) + d.shop.duration[op]


def allowance(d: Decision, op: int) -> float:
    job = _job(d, op)
    return float(d.jobs.urgency.due_dates[job] - d.jobs.releases[job] / d.jobs.ticks_per_unit)


def share_through(d: Decision, op: int) -> float:
    return work_through(d, op) / max(1, int(d.jobs.job_work[_job(d, op)]) + d.shop.work_above(op))


def _until_due(share: Terminal) -> Terminal:
    """The time until `share` of the job's allowance, from release to due date, is used up."""

    def terminal(d: Decision, op: int) -> np.float32:
        return np.float32(allowance(d, op) * share(d, op)) - _time(_age)(d, op)

    return terminal


def _work_to_critical(d: Decision, op: int) -> int:
    work = 0
    for later in d.shop.later(op):
        if d.shop.fastest_machine[later] == d.critical:
            return work
        work += d.shop.fastest_duration[later]
    return work + d.shop.work_above(op) if d.shop.later(op) else 0


def _work_on_critical(d: Decision, op: int) -> int:
    return sum(d.shop.fastest_duration[o] for o in d.shop.visits(op, d.critical))


def slope(d: Decision, op: int) -> float:
    # Stages are rounded to 256ths, so that the sum is exact in any order.
    stages = np.rint(256 * d.jobs.stages)
    machines, durations = d.shop.fastest_machine, d.shop.fastest_duration
    return sum(durations[o] * stages[machines[o]] for o in d.shop.later(op)) / 256


def _load(d: Decision, machine: int) -> np.float32:
    return _ratio(d.remaining_work[machine], d.remaining_work[d.critical])


def _busy_for(d: Decision, machine: int) -> int:
    return max(0, d.shop.free[machine] - d.now)


def _backlog(d: Decision, machine: int) -> int:
    return d.queued_work[machine] + _busy_for(d, machine)


def _times(a: np.float32, b: np.float32) -> np.float32:
    """As in a formula, for numbers that cannot overflow. A walk down a route takes many."""
    product = a * b
    return product if abs(product) >= SMALLEST_NORMAL else np.float32(0)


def _fourth(share: np.float32) -> np.float32:
    square = _times(share, share)
    return _times(square, square)


def _criticality(d: Decision, machine: int) -> np.float32:
    return _fourth(_ratio(d.work_ahead[machine], max(d.work_ahead)))


def _job_criticality(d: Decision, op: int) -> np.float32:
    left = d.shop.work_left(op)
    return _fourth(_ratio(left, max(left, d.most_work_left, *d.work_ahead)))


def _down_the_route(value: Callable[[Decision, int, int], Any], decay: float = 0.7) -> Terminal:
    """The sum of `value(d, op, later)` over the job's later operations, with falling weights.

    No value is negative, and the weights are at most 1, so only the products need flushing.
    """

    def terminal(d: Decision, op: int) -> Any:
        total, weight = np.float32(0), np.float32(1)
        for later in d.shop.later(op):
            total += _times(weight, value(d, op, later))
            weight = _times(weight, np.float32(decay))
        return total

    return terminal


def _queue_at(d: Decision, op: int, later: int) -> np.float32:
    return _ratio(d.queued_work[d.shop.fastest_machine[later]], d.jobs.mean_duration)


def _need_at(d: Decision, op: int, later: int) -> np.float32:
    machine = d.shop.fastest_machine[later]
    arrival = _end(d, op) + sum(d.shop.fastest_duration[op + 1 : later])
    gap = _ratio(arrival - (d.now + _backlog(d, machine)), d.jobs.mean_duration)
    return _times(_criticality(d, machine), np.float32(min(max(float(gap + np.float32(1)), 0), 2)))


def _pull_of(d: Decision, op: int, later: int) -> np.float32:
    machine, unit, one = d.shop.fastest_machine[later], d.jobs.mean_duration, np.float32(1)
    arrival = _end(d, op) + sum(d.shop.fastest_duration[op + 1 : later])
    wait = max(arrival, d.now + _backlog(d, machine)) - _end(d, op)
    work = _times(_criticality(d, machine), one + _ratio(d.shop.fastest_duration[later], unit))
    return work / (one + _ratio(wait, unit))


def _finish(d: Decision, op: int) -> int:
    start = max(d.shop.free[d.machine] + d.queued_work[d.machine], d.now)
    return start + d.shop.duration[op] - d.now


def _least_backlog_next(d: Decision, op: int, _: int) -> int:
    return min(_backlog(d, machine) for machine, _ in d.shop.options(op + 1))


def _overlap(d: Decision, op: int) -> int:
    spans = (min(_end(d, o), _end(d, op)) - max(_start(d, o), _start(d, op)) for o in d.queue)
    return sum(span for span in spans if span > 0)


def _longer(d: Decision, op: int) -> list[int]:
    """The queued operations that come after `op` under the rule -(PR + RT)."""
    sizes = {o: d.shop.duration[o] + d.shop.work_left(o) for o in [op, *d.queue]}
    return [o for o in d.queue if sizes[o] > sizes[op]]


def _share_staying(d: Decision, op: int, _: int) -> np.float32:
    machines = [machine for machine, _ in d.shop.options(op + 1)]
    return _ratio(machines.count(d.machine), len(machines))


def _family_work(d: Decision, op: int) -> int:
    return sum(d.shop.duration[o] for o in d.queue if d.shop.family[o] == d.shop.family[op])


_queue_work = _time(lambda d, op: sum(d.shop.duration[o] for o in d.queue))
_shop_work = _time(lambda d, op: d.shop.total_work.sum())

TERMINALS: dict[str, Terminal] = {
    "RJ": _time(lambda d, op: d.shop.origin + d.shop.ready[op]),
    "RO": lambda d, op: len(d.shop.later(op)) + 1,
    "RT": _time(lambda d, op: d.shop.work_left(op)),
    "PR": _time(lambda d, op: d.shop.duration[op]),
    "W": lambda d, op: d.jobs.urgency.weights[_job(d, op)],
    "DD": lambda d, op: (
        d.shop.origin / d.jobs.ticks_per_unit + d.jobs.urgency.due_dates[_job(d, op)]
    ),
    "RM": _time(lambda d, op: d.shop.origin + d.shop.free[d.machine]),
    "QPR": lambda d, op: _ratio(_queue_work(d, op), len(d.queue)),
    "PMEAN": _time(lambda d, op: d.jobs.mean_duration),
    "NPT": _time(_duration_ahead(1)),
    "NIQ": lambda d, op: len(_arrived(d, d.machine)),
    "WIQ": _time(lambda d, op: sum(_arrived(d, d.machine))),
    "NINQ": _ahead(1, lambda d, op, machine: len(_arrived(d, machine))),
    "WINQ": _time(_ahead(1, lambda d, op, machine: sum(_arrived(d, machine)))),
    "OWT": _time(lambda d, op: max(0, d.now - d.shop.ready[op])),
    "MWT": _time(lambda d, op: max(0, d.now - d.shop.free[d.machine])),
    "NWT": _time(_ahead(1, lambda d, op, machine: _busy_for(d, machine))),
    "TIS": _time(_age),
    "RDD": _until_due(lambda d, op: 1),
    "RFDD": _time(lambda d, op: work_through(d, op) - _age(d, op)),
    "RODD": _until_due(share_through),
    "SPR": _scaled(lambda d, op: d.shop.duration[op]),
    "SRT": _scaled(lambda d, op: d.shop.work_left(op)),
    "SNPT": _scaled(_duration_ahead(1)),
    "SNPT2": _scaled(_duration_ahead(2)),
    "DELAY": _scaled(lambda d, op: _start(d, op) - d.now),
    "WAIT": _scaled(lambda d, op: _start(d, op) - d.shop.ready[op]),
    "QHERE": _scaled(lambda d, op: d.queued_work[d.machine]),
    "QNEXT": _scaled(_ahead(1, lambda d, op, machine: d.queued_work[machine])),
    "QNEXT2": _scaled(_ahead(2, lambda d, op, machine: d.queued_work[machine])),
    "SNWT": _scaled(_ahead(1, lambda d, op, machine: max(0, d.shop.free[machine] - _end(d, op)))),
    "NIDLE": _scaled(_ahead(1, lambda d, op, machine: max(0, _end(d, op) - d.shop.free[machine]))),
    "MLOAD": lambda d, op: _load(d, d.machine),
    "NLOAD": _ahead(1, lambda d, op, machine: _load(d, machine)),
    "TOC": _scaled(_work_to_critical),
    "PC": _scaled(_work_on_critical),
    "RTREL": lambda d, op: _ratio(
        d.shop.work_left(op), max(d.shop.work_left(op), d.most_work_left)
    ),
    "JOBVSM": lambda d, op: _ratio(d.most_work_left, d.remaining_work[d.critical]),
    "SLOPE": _scaled(slope),
    "MTW": _time(lambda d, op: d.shop.total_work[d.machine]),
    "MRW": _time(lambda d, op: d.remaining_work[d.machine]),
    "MTO": lambda d, op: d.shop.total_operations[d.machine],
    "MRO": lambda d, op: d.shop.remaining_operations[d.machine],
    "MAW": lambda d, op: _ratio(_shop_work(d, op), d.jobs.machine_count),
    "QROUTE": _down_the_route(_queue_at),
    "FEED": _down_the_route(_need_at),
    "PULL": _down_the_route(_pull_of, 0.8),
    "JCRIT": _job_criticality,
    "CRIT": lambda d, op: _criticality(d, d.machine),
    "QLEN": lambda d, op: len(d.queue),
    "BACKLOG": _time(lambda d, op: _backlog(d, d.machine)),
    "FINISH": _time(_finish),
    "PRMIN": _time(lambda d, op: min(duration for _, duration in d.shop.options(op))),
    "NOPT": lambda d, op: len(d.shop.options(op)),
    "NNOPT": _ahead(1, lambda d, op, _: len(d.shop.options(op + 1))),
    "NBACKLOG": _time(_ahead(1, _least_backlog_next)),
    "CLASH": _scaled(_overlap),
    "SHORTER": _scaled(lambda d, op: sum(map(d.shop.load, set(d.queue) - set(_longer(d, op))))),
    "LONGER": lambda d, op: len(_longer(d, op)),
    "QRT": _scaled(lambda d, op: wrapped(sum(map(d.shop.work_left, d.queue)))),
    "STAY": _ahead(1, _share_staying),
    "CO": _time(lambda d, op: d.shop.changeover(d.machine, d.shop.family[op])),
    "FAMQ": _scaled(_family_work),
}


def _queued_share(d: Decision, machine: int) -> np.float32:
    return _ratio(d.queued_work[machine], d.remaining_work[machine])


def _progress(d: Decision) -> np.float32:
    total = d.shop.total_work[d.machine]
    return _ratio(max(0, total - d.remaining_work[d.machine]), total)


def _spread(d: Decision) -> np.float32:
    durations = [d.shop.duration[op] for op in d.queue]
    return _ratio(min(durations), max(durations)) if len(durations) > 1 else np.float32(0)


def _share_bound_for(d: Decision, machine: int) -> np.float32:
    bound = [op for op in d.queue if d.shop.visits(op, machine)]
    return _ratio(sum(map(d.shop.load, bound)), d.queued_work[d.machine])


ATTRIBUTES: dict[str, Callable[[Decision], np.float32]] = {
    "WR": lambda d: _queued_share(d, d.machine),
    "MP": _progress,
    "DJ": _spread,
    "CMI": lambda d: _queued_share(d, d.critical),
    "CWR": lambda d: _share_bound_for(d, d.critical),
    "BWR": lambda d: _share_bound_for(d, d.bottleneck),
}
