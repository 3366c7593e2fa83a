"""Time the field's standard run: `python -m experiments.flexible.standard_run`.

That is 1024 rules × 50 generations, and every rule meets a new replication of 1,000 + 5,000 jobs
in each. The terminals are the field's, scaled, and rules are about as large as the one on which its
Java code was timed. Delete runs/flexible-standard to time it again.
"""

from pathlib import Path
from typing import Any

import jaxshop
from experiments import common
from experiments.flexible.dynamic import BASELINE, RESULTS, gains

FOLDER = Path("runs", "flexible-standard")
UTILISATION = 0.85
_TERMINALS = "SPR SRT RO SNPT QLEN QHERE"
ARGUMENTS = (
    f"--shop flexible --utilisation {UTILISATION} --preset paper --no-race "
    "--training-warmup 1000 --training-jobs 5000 --max-nodes 60 --engine native "
    f"--terminals {_TERMINALS} WAIT --routing-terminals {_TERMINALS} DELAY"
)


def main() -> None:
    if FOLDER.exists():
        raise SystemExit(f"Delete {FOLDER} first: only a whole run can be timed.")
    small: dict[str, Any] = {"replications": 1, "warmup": 0, "jobs": 1}
    jaxshop.simulate(BASELINE, "flexible", UTILISATION, engine="native", **small)  # compiles
    seconds = common.evolve(ARGUMENTS.split(), FOLDER)
    rule = jaxshop.load_rule(FOLDER)
    table = gains(jaxshop.simulate([rule, BASELINE], "flexible", UTILISATION))
    table = table.assign(size=rule.size, seconds=round(seconds), hardware=common.hardware())
    common.save(table, RESULTS / "standard_run.csv")


if __name__ == "__main__":
    main()
