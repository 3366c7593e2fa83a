"""Rules in other languages."""

from collections.abc import Callable

from jaxshop.errors import InputError, one_of
from jaxshop.plant.file import PlantLike, load_plant
from jaxshop.plant.waits import with_waits
from jaxshop.rules.dialects import deap, gpjss
from jaxshop.rules.export.pictures import to_dot, to_latex
from jaxshop.rules.export.python import to_python
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule

TARGETS: dict[str, Callable[[Rule], str]] = {
    "python": to_python,
    "latex": to_latex,
    "dot": to_dot,
    "gpjss": lambda rule: gpjss.write(rule, expand),
    "deap": lambda rule: deap.write(expand(rule)),
}


def export_rule(
    rule: RuleLike, to: str = "python", *, plant: PlantLike | None = None, shifts: str | None = None
) -> str:
    """A rule as a Python module with no dependency, as LaTeX, as Graphviz, or for GPJSS or DEAP.

    Args:
        rule: Its text, a rule file, a run folder or a `Rule`.
        to: "python", "latex", "dot", "gpjss" or "deap".
        plant: A plant file or a mapping. The Python module then plans in that plant.
        shifts: Such as "Mon-Fri 06:00-22:00". They replace the plant's.

    >>> print(export_rule("RT / PR", "latex"), end="")
    \\[ \\frac{\\mathrm{RT}}{\\mathrm{PR}} \\]
    """
    to = one_of("export format", to, TARGETS)
    if plant is None and shifts is None:
        return TARGETS[to](load_rule(rule))
    if to != "python":
        raise InputError(f"A plant and shifts go into a Python module only, not into {to}.")
    return to_python(load_rule(rule), with_waits(load_plant(plant, shifts)))
