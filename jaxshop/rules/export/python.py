"""A rule as a Python module that needs only the standard library."""

import re
import textwrap
from pathlib import Path
from string import Template

from jaxshop.rules.terminals import ATTRIBUTES, MEANINGS
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule, branches, number_text

FORMULAS = {
    "RJ": "time(op.ready)",
    "RO": "len(op.later) + 1",
    "RT": "time(op.work_left)",
    "PR": "time(op.duration)",
    "W": "op.weight",
    "DD": "op.due",
    "RM": "time(free[machine])",
    "QPR": "ratio(time(queued(machine)), len(queue))",
    "PMEAN": "time(mean)",
    "NPT": "time(sum(o.duration for o in op.later[:1]))",
    "NIQ": "len(arrived(machine, now))",
    "WIQ": "time(sum(arrived(machine, now)))",
    "NINQ": "sum(len(arrived(o.machine, now)) for o in op.later[:1])",
    "WINQ": "time(sum(sum(arrived(o.machine, now)) for o in op.later[:1]))",
    "OWT": "time(max(0, now - op.ready))",
    "MWT": "time(now - free[machine])",
    "NWT": "time(sum(max(0, free[o.machine] - now) for o in op.later[:1]))",
    "TIS": "time(now - op.release)",
    "RDD": "Single(op.allowance) - time(now - op.release)",
    "RFDD": "time(op.release + op.work_through - now)",
    "RODD": (
        "Single(op.allowance * (op.work_through / max(1, op.job_work))) - time(now - op.release)"
    ),
    "SPR": "scaled(op.duration)",
    "SRT": "scaled(op.work_left)",
    "SNPT": "scaled(sum(o.duration for o in op.later[:1]))",
    "SNPT2": "scaled(sum(o.duration for o in op.later[1:2]))",
    "DELAY": "scaled(start(op) - now)",
    "WAIT": "scaled(start(op) - op.ready)",
    "QHERE": "scaled(queued(machine))",
    "QNEXT": "scaled(sum(queued(o.machine) for o in op.later[:1]))",
    "QNEXT2": "scaled(sum(queued(o.machine) for o in op.later[1:2]))",
    "SNWT": "scaled(sum(max(0, free[o.machine] - end(op)) for o in op.later[:1]))",
    "NIDLE": "scaled(sum(max(0, end(op) - free[o.machine]) for o in op.later[:1]))",
    "MLOAD": "ratio(remaining[machine], remaining[critical])",
    "NLOAD": "ratio(sum(remaining[o.machine] for o in op.later[:1]), remaining[critical])",
    "TOC": "scaled(sum(o.duration for o in takewhile(lambda o: o.machine != critical, op.later)))",
    "PC": "scaled(sum(o.duration for o in op.later if o.machine == critical))",
    "RTREL": "ratio(op.work_left, most_work_left)",
    "JOBVSM": "ratio(most_work_left, remaining[critical])",
    "SLOPE": "scaled(sum(o.duration * stage[o.machine] for o in op.later) / 256)",
    "MTW": "time(total[machine])",
    "MRW": "time(remaining[machine])",
    "MTO": "len(visits[machine])",
    "MRO": "sum(o.start is None for o in visits[machine])",
    "MAW": "ratio(time(sum(total.values())), len(machines))",
    "WR": "ratio(queued(machine), remaining[machine])",
    "MP": "ratio(total[machine] - remaining[machine], total[machine])",
    "DJ": (
        "ratio(min(o.duration for o in queue), max(o.duration for o in queue)) * (len(queue) > 1)"
    ),
    "CMI": "ratio(queued(critical), remaining[critical])",
    "CWR": "ratio(bound_for(critical, queue), queued(machine))",
    "BWR": "ratio(bound_for(max(machines, key=queued), queue), queued(machine))",
}
"""Each terminal and attribute, in the names of the template's `schedule`."""

_TEMPLATE = Path(__file__).with_name("module.py.template")


def _code(formula: Rule) -> str:
    text = re.sub(r"\b(min|max)\(", r"\1imum(", str(formula))
    return re.sub(r"(?<![\w.])\d[\d.]*(e[+-]\d+)?", r"Single(\g<0>)", text)


def to_python(rule: Rule) -> str:
    expanded = expand(rule)
    read = [name for name in FORMULAS if any(node.symbol == name for node in expanded.postfix())]
    terminals = [name for name in read if name not in ATTRIBUTES]
    attributes = [name for name in read if name in ATTRIBUTES]
    body = []
    for conditions, alpha, formula in branches(expanded):
        used = [
            name for name in terminals if any(node.symbol == name for node in formula.postfix())
        ]
        parameters = ", ".join([*used, "**_"])
        result = f"return {number_text(alpha)}, lambda {parameters}: {_code(formula)}"
        body.append(
            f"if {' and '.join(map(_code, conditions))}:\n    {result}" if conditions else result
        )

    def block(lines: list[str], depth: int) -> str:
        return textwrap.indent("\n".join(lines), "    " * depth)

    return Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        rule=block(textwrap.wrap(str(rule), 92, break_long_words=False), 1),
        meanings=block([f"{name}: {MEANINGS[name]}" for name in read] or ["nothing"], 1),
        parameters=", ".join(attributes),
        body=block(body, 1),
        terminals=block([f'"{name}": {FORMULAS[name]},' for name in terminals], 4),
        attributes=block([f'"{name}": {FORMULAS[name]},' for name in attributes], 3),
    )
