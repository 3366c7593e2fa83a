"""Rules that have a name, as text in the rule language."""

from pathlib import Path

SIMPLE_RULES: dict[str, str] = {
    "FIFO": "-RJ",
    "SPT": "-PR",
    "LPT": "PR",
    "LSO": "NPT",
    "LRM": "RT - PR",
    "MWKR": "RT",
    "SWKR": "-RT",
    "MOPR": "RO",
    "EDD": "-DD",
    "MS": "-((DD - RT) - RM)",
    "WSPT": "-(PR / W)",
}

ROUTING_RULES: dict[str, str] = {
    "FASTEST": "-PR",
    "SHORTEST_QUEUE": "-QLEN",
    "LEAST_BACKLOG": "-BACKLOG",
    "EARLIEST_END": "-FINISH",
}
USUAL_ROUTING = "FINISH"
"""A rule without `route` takes the option with the least of this terminal, as EARLIEST_END does."""

# Since x / 0 = 1, this term puts a zero-length operation first, and adds 0 to any other.
_ZERO_FIRST = " + 0 / PR * 1e38"

COMPARISON_RULES: dict[str, str] = {
    "WCR_SPT": "W / (PR * max(1, (DD - RM) / RT))" + _ZERO_FIRST,
    "WSRPT_SPT": "W / (PR * max(1, (DD - RM - RT) / RT))" + _ZERO_FIRST,
    "COVERT": "W / PR * max(0, 1 - max(0, DD - RM - RT) / ({k} * {b} * RT))" + _ZERO_FIRST,
    "ATC": "W / PR * exp(-max(0, DD - RM - PR - ({b} + 1) * (RT - PR)) / ({k} * QPR))"
    + _ZERO_FIRST,
    "PT_WINQ": "-(PR + WINQ)",
    "PT2_WINQ_NPT": "-(2 * PR + WINQ + NPT)",
    "SAME_FAMILY": "0 / CO",
}
"""Hand-made rules that evolution never uses."""

PARAMETERS: dict[str, dict[str, float]] = {
    "COVERT": {"k": 2.5, "b": 2.5},
    "ATC": {"k": 1.5, "b": 0.5},
}

PAPER_RULES: dict[str, str] = {
    "PAPER_TARDINESS": (
        "dispatch(-(DD*PR/W), 0.331) if DJ <= 0.5 else dispatch(-(DD*RT/(W*W)), 0.163)"
    ),
    "PAPER_MAKESPAN": (
        "dispatch((RJ+0.594845)*(RT+PR)/(W+PR), 0.069) if CWR > 0.9 "
        "else dispatch((RT-PR)/(W+PR), 0.128)"
    ),
}

SHIPPED = Path(__file__).with_name("shipped")
"""The folder of the rules and portfolios that the scripts in experiments/ evolved."""

EVOLVED_RULES: dict[str, Path] = {
    path.stem.upper(): path for path in sorted(SHIPPED.glob("evolved_*.txt"))
}
