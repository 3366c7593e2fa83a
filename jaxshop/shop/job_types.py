"""The jobs of an instance, as the kinds of job that arrive in a dynamic shop."""

from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from jaxshop.errors import warn
from jaxshop.shop.instance import Instance
from jaxshop.shop.jobs import Jobs, Options

_CONSTRAINTS = {
    "waits": "waits",
    "overlaps": "overlaps",
    "parallel": "parallel steps",
    "parents": "assemblies",
}
"""Those that belong to a kind of job. The others say where one job stands today."""


@dataclass(frozen=True, kw_only=True)
class JobTypes:
    """Plain numbers, so that a shop can be compared and hashed, and a run can store them."""

    name: str = field(compare=False)
    machine_count: int
    ticks_per_unit: int
    weights: tuple[float, ...] = field(repr=False)  # by job, as is the next
    lengths: tuple[int, ...] = field(repr=False)
    option_counts: tuple[int, ...] = field(repr=False)  # by operation
    machines: tuple[int, ...] = field(repr=False)  # by option, as is the next
    durations: tuple[int, ...] = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("weights", "lengths", "option_counts", "machines", "durations"):
            object.__setattr__(self, name, tuple(np.asarray(getattr(self, name)).tolist()))

    @classmethod
    def of(cls, book: Instance) -> "JobTypes":
        """Warns of what an arriving job cannot have."""
        in_use = book.constraints.in_use() if book.constraints else {}
        lost = [words for name, words in _CONSTRAINTS.items() if name in in_use]
        lost += ["units, changeovers and shifts"] * (book.resources is not None)
        lost += ["finished work"] * bool(book.done_families or book.under_way.any())
        if lost:
            warn(
                "%s: job types are routes, durations and weights alone, and leave out its %s.",
                *(book.name, " and its ".join(lost)),
            )
        options = book.all_options
        return cls(
            name=book.name,
            machine_count=book.machine_count,
            ticks_per_unit=book.ticks_per_unit,
            weights=tuple(book.weights),
            lengths=tuple(np.diff(book.offsets)),
            option_counts=tuple(options.counts),
            machines=tuple(options.machines),
            durations=tuple(options.durations),
        )

    @cached_property
    def book(self) -> Instance:
        """With one job of each type."""
        return Instance.from_arrays(**asdict(self))

    @property
    def mean_duration(self) -> float:
        """In units of time, on the fastest options."""
        return float(self.book.durations.mean()) / self.ticks_per_unit

    @property
    def longest_duration(self) -> float:
        return float(self.book.all_options.durations.max()) / self.ticks_per_unit

    @cached_property
    def busiest_work(self) -> float:
        """The time that a job takes of the busiest machine, on average. With options, that is
        under the split which spares it most."""
        book = self.book
        most = _least_peak(book.options, book) if book.options else book.machine_work.max()
        return float(most) / book.job_count / self.ticks_per_unit


def _least_peak(options: Options, jobs: Jobs) -> float:
    """A linear programme in each option's share of its operation, and the peak."""
    from scipy import optimize, sparse  # slow to import, and no other shop needs it

    count, rows = len(options.machines), np.arange(len(options.machines))
    scale, shape = float(jobs.durations.mean()), (jobs.machine_count, count)
    work = sparse.coo_array((options.durations / scale, (options.machines, rows)), shape)
    shares = sparse.coo_array((np.ones(count), (options.operation_of, rows)))
    found = optimize.linprog(
        np.append(np.zeros(count), 1),
        A_ub=sparse.hstack([work, -np.ones((jobs.machine_count, 1))]),
        b_ub=np.zeros(jobs.machine_count),
        A_eq=sparse.hstack([shares, np.zeros((jobs.operation_count, 1))]),
        b_eq=np.ones(jobs.operation_count),
    )
    return float(f"{found.fun * scale:.6g}")  # so that any version of the solver gives one stream
