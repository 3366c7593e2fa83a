"""An instance as a short text, to compare with one that is written by hand."""


def routes(shop):
    """Such as "A: Saw 2*, Mill 3|Lathe 4; B: Saw 1 & Mill 2". * is running, and & parallel."""
    options, text = shop.all_options, ""
    pairs = [
        f"{shop.machine_name(machine)} {ticks / shop.ticks_per_unit:g}"
        for machine, ticks in zip(options.machines, options.durations, strict=True)
    ]
    for op, job in enumerate(shop.job_of):
        before = " & " if shop.all_constraints.parallel[op] else ", "
        text += f"; {shop.job_name(job)}: " if op == shop.offsets[job] else before
        text += "|".join(pairs[options.offsets[op] : options.offsets[op + 1]])
        text += "*" * int(shop.under_way[op])
    return text[2:]


def limits(shop):
    """The constraints that `routes` does not show, with times in the unit of the durations."""
    used = shop.constraints.in_use() if shop.constraints else {}
    return {
        name: (values / shop.ticks_per_unit if name in ("waits", "earliest") else values).tolist()
        for name, values in used.items()
        if name not in ("parallel", "also_running")
    }
