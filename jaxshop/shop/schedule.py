"""A schedule: when each operation of an instance starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import OBJECTIVES, objective_name, objective_values, tardiness


@dataclass(frozen=True, eq=False)
class Schedule:
    """`starts` is in ticks; all that the methods return is in the instance's own time unit."""

    instance: Instance
    starts: Int[np.ndarray, " operations"]
    rule: str = ""  # the text of the rule that made it

    @property
    def ends(self) -> Int[np.ndarray, " operations"]:
        return self.starts + self.instance.durations

    @property
    def completions(self) -> Int[np.ndarray, " jobs"]:
        return self.ends[self.instance.offsets[1:] - 1]

    def value(self, objective: str = "makespan") -> float:
        return float(objective_values(objective_name(objective), self.instance, self.completions))

    def objectives(self) -> dict[str, float]:
        return {name: self.value(name) for name in OBJECTIVES}

    def _in_units(self, ticks: np.ndarray) -> np.ndarray:
        per_unit = self.instance.ticks_per_unit
        return ticks.astype(np.int64) if per_unit == 1 else ticks / per_unit

    def to_frame(self) -> pd.DataFrame:
        """A row for each operation: job, operation, machine, start, end.

        An instance with dates adds start_date and end_date.
        """
        shop = self.instance
        positions = np.arange(shop.operation_count) - shop.offsets[shop.job_of]
        frame = pd.DataFrame(
            {
                "job": _named(shop.job_names, shop.job_of),
                "operation": positions if shop.operation_names is None else shop.operation_names,
                "machine": _named(shop.machine_names, shop.machines),
                "start": self._in_units(self.starts),
                "end": self._in_units(self.ends),
            }
        )
        if shop.calendar:
            for column in ("start", "end"):
                frame[f"{column}_date"] = shop.calendar.dates(frame[column].to_numpy())
        return frame

    def jobs(self) -> pd.DataFrame:
        """A row for each job: job, release, due, weight, end, tardiness."""
        shop = self.instance
        return pd.DataFrame(
            {
                "job": _named(shop.job_names, np.arange(shop.job_count)),
                "release": self._in_units(shop.releases),
                "due": shop.due_dates,
                "weight": shop.weights,
                "end": self._in_units(self.completions),
                "tardiness": tardiness(shop, self.completions),
            }
        )

    def machines(self) -> pd.DataFrame:
        """A row for each machine: machine, work, and utilisation from time 0 to the makespan."""
        shop = self.instance
        return pd.DataFrame(
            {
                "machine": _named(shop.machine_names, np.arange(shop.machine_count)),
                "work": self._in_units(shop.machine_work),
                "utilisation": shop.machine_work / max(1, self.ends.max()),
            }
        )

    def violations(self) -> list[str]:
        """What makes the schedule infeasible; an empty list if nothing does."""
        shop, ends = self.instance, self.ends

        def name(op: int) -> str:
            job = int(shop.job_of[op])
            return f"operation {op - shop.offsets[job]} of job {shop.job_name(job)}"

        earliest = np.roll(ends, 1)
        earliest[shop.offsets[:-1]] = shop.releases
        found = [
            f"{name(op)} starts before it is ready"
            for op in np.flatnonzero(self.starts < earliest).tolist()
        ]
        order = np.lexsort((ends, self.starts, shop.machines))
        before, after = order[:-1], order[1:]
        clash = (shop.machines[before] == shop.machines[after]) & (
            self.starts[after] < ends[before]
        )
        return found + [
            f"{name(first)} and {name(second)} overlap on machine "
            f"{shop.machine_name(shop.machines[first])}"
            for first, second in zip(before[clash], after[clash], strict=True)
        ]


def _named(names: object, numbers: np.ndarray) -> np.ndarray:
    return numbers if names is None else np.array(names, object)[numbers]
