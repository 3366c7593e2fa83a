"""Saying when a result rests on due dates or weights that nobody gave."""

from collections.abc import Iterable, Sequence

from jaxshop.shop.instance import Instance


def defaults_in_use(shops: Sequence[Instance], objectives: Iterable[str]) -> list[str]:
    """A sentence for each default of the paper that the value of one of the objectives reads."""
    of_lateness = [name for name in objectives if "tard" in name]
    found = []
    if of_lateness and not all(shop.due_dates_given for shop in shops):
        found.append(
            "No due dates were given, so they follow from each job's work, as in the paper "
            "(--due-factor)."
        )
    if "weighted-tardiness" in of_lateness and any(
        not shop.weights_given and (shop.weights != 1).any() for shop in shops
    ):
        found.append(
            "No weights were given, so they are the paper's: 4 for the first fifth of the jobs, 1 "
            "for the last, and 2 between."
        )
    return found
