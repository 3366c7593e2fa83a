"""The terminals of GPJSS in our terms, and ours in theirs.

They follow the class `JobShopAttribute` of Yi Mei's GPJSS. Its versions disagree about operations
with options, so there they follow Fangfang Zhang's CCGP, which builds on it.
"""

from functools import cache

from jaxshop.rules.formulas import parse_expression
from jaxshop.rules.tree import Definition, Rule

PREFIX = "GPJSS_"
"""Of the definitions that a rule gets for those that differ from ours."""

_SAME = {name: name for name in ("PT", "NOR", "W", "DD", "NIQ", "NINQ", "OWT", "TIS")}
_SAME |= {"rDD": "RDD", "rFDD": "RFDD", "MRT": "RM", "LNPT": "NPT", "NCM": "NOPT"}


def _waiting(what: str, machine: str) -> str:
    return f"sum({what} for o in queue({machine}) if o.ready <= now)"


def _over(fold: str, domain: str, what: str) -> str:
    machine = "x" if domain == "machines" else "x.machine"
    total = f"{fold}({_waiting(what, machine)} for x in {domain})"
    return total if what == "1" else f"time({total})"


_NEXT = "options(op.next)"
_DEFINED = {
    "t": "clock(now)",
    "MWT": "time(now - free[machine])",
    "NWT": "time(free[op.next.machine] - now) if op.next.exists else -clock(now)",
    "NRT": "clock(free[op.next.machine]) if op.next.exists else 0",
    "NPT": "time(op.next.median_duration)",
    "WKR": "time(op.median_work_left)",
    "WIQ": f"time({_waiting('o.duration', 'machine')})",
    "WINQ": f"time({_waiting('o.duration', 'op.next.machine')})",
    "FDD": "clock(op.release + op.work_through)",
    "AT": "clock(op.release)",
    # Until an operation is in a queue, its ready time is 0, unless it is its job's first.
    "ROUTING_OWT": "clock(now) if op.work_through > op.duration else 0",
    # CCGP's own.
    "MNPT": f"time(max(x.duration for x in {_NEXT}))",
    "APTQ": f"ratio(time({_waiting('o.duration', 'machine')}), {_waiting('1', 'machine')})",
    "TWIS": _over("sum", "machines", "o.duration"),
    "TOIS": _over("sum", "machines", "1"),
    "AWIS": f"{_over('sum', 'machines', 'o.duration')} / machine_count",
    "AOIS": f"{_over('sum', 'machines', '1')} / machine_count",
    "LWINQ": _over("min", _NEXT, "o.duration"),
    "LOINQ": _over("min", _NEXT, "1"),
    "MWINQ": _over("max", _NEXT, "o.duration"),
    "MOINQ": _over("max", _NEXT, "1"),
    "AWINQ": f"ratio({_over('sum', _NEXT, 'o.duration')}, op.next.option_count)",
    "AOINQ": f"ratio({_over('sum', _NEXT, '1')}, op.next.option_count)",
}
_ALIASES = {"ORT": "t", "DNPT": "NPT"}

NAMES = tuple(name for name in (*_SAME, *_DEFINED, *_ALIASES, "SL") if name != "ROUTING_OWT")
SIGNED = ("MWT", "NWT", "rDD", "rFDD", "SL")
POSITIVE = ("PT", "WKR", "W", "DD", "FDD", "NCM")
"""In their shops. All others may be 0."""

UNMATCHED = {
    **dict.fromkeys(("BT", "ABT", "NCJ", "IATM"), "no engine keeps the shop's history"),
    **dict.fromkeys(("MWR", "MNR", "DJ"), "it has no value while the queues are empty"),
}

EQUALS = {"(+ NOR 1)": "RO", "(max MWT 0)": "MWT", "(max NWT 0)": "NWT", "(- t OWT)": "RJ"}
"""Formulas of theirs that are terminals of ours. The last holds in sequencing alone."""

_IF_ALIKE = "where the options of an operation take the same time"
_IF_SINGLE = "where each machine has one unit"
NEARLY = {
    **dict.fromkeys(("RT", "WKR"), ("WKR", _IF_ALIKE)),
    **{name: (name, _IF_ALIKE) for name in ("NPT", "SL")},
    **{name: (name, _IF_SINGLE) for name in ("WIQ", "WINQ")},
}
"""Terminals of ours, each with one of theirs and the shops in which the two are equal."""


@cache
def terminal(name: str, routes: bool) -> Rule:
    """One of NAMES as a formula of ours, for routing or for sequencing."""
    name = "ROUTING_OWT" if routes and name == "OWT" else _ALIASES.get(name, name)
    if name == "SL":
        return Rule("-", (Rule("RDD"), terminal("WKR", routes)))
    if name in _SAME:
        return Rule(_SAME[name])
    text = _DEFINED[name]
    own = Definition(PREFIX + name.upper(), text, (), parse_expression(text, {}), None)
    return Rule(own.name, definition=own)


@cache
def texts(routes: bool) -> dict[Rule, str]:
    """Each terminal of ours that GPJSS can say exactly, and how. Only CCGP has LNPT."""
    found = {terminal(name, routes): name for name in reversed(NAMES) if name != "LNPT"}
    found |= {Rule(ours): text for text, ours in EQUALS.items()} | {Rule("PR"): "PT"}
    if routes:
        del found[Rule("RJ")]
        found[Rule("OWT")] = "0"
    return found
