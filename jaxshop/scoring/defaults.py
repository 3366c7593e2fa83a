"""Saying when a result rests on due dates or weights that nobody gave."""

from collections.abc import Iterable, Sequence

from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, is_portfolio
from jaxshop.shop.instance import Instance

_OF_DUE_DATES = {"due", "allowance", "allowance_through"}


def _facts(rules: Iterable[RuleLike]) -> set[str]:
    """The facts of a job that any of the rules reads."""
    single = [rule for rule in rules if not is_portfolio(rule)]
    terminals = compile_rules(single).needs.terminals.values() if single else ()
    return {node.value for each in terminals for node in each.walk() if node.kind == "fact"}


def _share(marked: list[bool]) -> str:
    return "" if all(marked) else f" in {sum(marked):,} of {len(marked):,} instances"


def defaults_in_use(
    shops: Sequence[Instance], objectives: Sequence[str], rules: Iterable[RuleLike] = ()
) -> list[str]:
    """A sentence for each default of the paper that one of the objectives or rules reads.

    >>> defaults_in_use([Instance.from_jobs([[(0, 1)]])], ["makespan"], ["EDD"])[0][:23]
    'No due dates were given'
    """
    facts, found = _facts(rules), []
    reads_due_dates = facts & _OF_DUE_DATES or any("tard" in name for name in objectives)
    if reads_due_dates and any(lacking := [not shop.due_dates_given for shop in shops]):
        found.append(
            f"No due dates were given{_share(lacking)}, so they follow from each job's work, as in "
            "the paper (--due-factor)."
        )
    reads_weights = "weight" in facts or any("weighted" in name for name in objectives)
    invented = [not shop.weights_given and bool((shop.weights != 1).any()) for shop in shops]
    if reads_weights and any(invented):
        found.append(
            f"No weights were given{_share(invented)}, so they are the paper's: 4 for the first "
            "fifth of the jobs, 1 for the last, and 2 between."
        )
    return found
