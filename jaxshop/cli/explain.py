"""jaxshop explain"""

from typing import Any

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, working
from jaxshop.cli.understood import say_defaults
from jaxshop.files import printable


@o.with_groups(reading=o.READING, dynamic=o.SHOP)
def explain(
    *,
    rule: o.Rule,
    instances: o.Instances = None,
    objective: o.UsualObjective = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    reading: dict[str, Any],
    dynamic: dict[str, Any],
) -> None:
    """Simplify a rule, say it in words, and measure what each part of it does.

    Example: jaxshop explain --rule EVOLVED_MAKESPAN_SHORT --instances la01-la05
    """
    tree = jaxshop.load_rule(rule)
    options, where = o.reading_options(reading), o.shop_options(dynamic)
    shops = jaxshop.load_instances(instances, **options) if instances else None
    where |= options if "job_types" in dynamic else {}
    if shops:
        say_defaults(shops, objective, [rule])
    runner = announced_engine(engine, threads)
    with working("Explaining"):
        report = jaxshop.explain(tree, shops, objective, engine=runner, **where)
    print(printable(str(report)))
