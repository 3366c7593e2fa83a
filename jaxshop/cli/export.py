"""jaxshop export"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.files import write_atomically


@o.with_groups(place={name: o.READING[name] for name in ("plant", "shifts")})
def export(
    rule: o.Rule,
    to: Annotated[
        str, Option(metavar="NAME", help="python, latex, dot, gpjss or deap.")
    ] = "python",
    out: Annotated[Path | None, Option(metavar="FILE", help="By default, standard output.")] = None,
    *,
    place: dict[str, Any],
) -> None:
    """Write a rule as Python with no dependency, as LaTeX, as Graphviz, or for GPJSS or DEAP.

    Example: jaxshop export --rule "dispatch(RT / PR, 0.2)" --to python --out rule.py
    """
    o.keep_inputs([out], rule, place.get("plant"))
    text = jaxshop.export_rule(rule, to, **place)
    if out:
        write_atomically(out, text)
    else:
        print(text, end="")
