"""The parts of a rule as sentences."""

from collections.abc import Sequence

from jaxshop.rules.terminals import ALIKE, MEANINGS
from jaxshop.rules.tree import Rule, number_text


def branch_words(
    conditions: Sequence[Rule], alpha: float, formula: Rule, directions: dict[str, int]
) -> str:
    """`directions` has, for each terminal of the formula, the sign of its effect."""
    tests = [
        f"{MEANINGS[name.symbol]} ({name}) is {'at most' if test.symbol == '<=' else 'above'} {cut}"
        for test in conditions
        for name, cut in [test.children]
    ]
    text = f"If {' and '.join(tests)}, look" if tests else "Look"
    text += " at the operations that can start first"
    if alpha:
        text += (
            f", and those that arrive within {number_text(alpha)} of the time until one could end"
        )
    if not directions:
        return f"{text}, and take the one that joined the queue first."
    differing = {name: sign for name, sign in directions.items() if name not in ALIKE}
    return f"{text}, and take the one with the highest {formula.text}.{_leanings(differing)}"


def routing_words(formula: Rule, directions: dict[str, int]) -> str:
    """The same for a routing formula."""
    chosen = f"with the highest {formula.text}" if directions else "that is listed first"
    return f"Send an operation that has a choice to the machine {chosen}.{_leanings(directions)}"


def _leanings(directions: dict[str, int]) -> str:
    """
    >>> _leanings({"RT": 1, "PR": -1, "DD": 0, "W": 1})
    ' That favours a high RT, W, and a low PR.'
    """
    parts = []
    for word, sign in (("a high", 1), ("a low", -1)):
        if names := [name for name, direction in directions.items() if direction == sign]:
            parts.append(f"{word} {', '.join(names)}")
    return f" That favours {', and '.join(parts)}." if parts else ""
