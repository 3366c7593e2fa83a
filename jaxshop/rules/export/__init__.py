"""Rules in other languages."""

from jaxshop.errors import one_of
from jaxshop.rules.export.pictures import to_dot, to_latex
from jaxshop.rules.export.python import to_python
from jaxshop.rules.files import RuleLike, load_rule

TARGETS = {"python": to_python, "latex": to_latex, "dot": to_dot}


def export_rule(rule: RuleLike, to: str = "python") -> str:
    """A rule as a Python module with no dependency, as LaTeX, or as a Graphviz graph.

    >>> print(export_rule("RT / PR", "latex"), end="")
    \\[ \\frac{\\mathrm{RT}}{\\mathrm{PR}} \\]
    """
    return TARGETS[one_of("export format", to, TARGETS)](load_rule(rule))
