"""The sizes of a run that each preset stands for, and the shops of the preset `best`."""

from typing import Any

from jaxshop.shop.objectives import objective_names

BEST = "best"
PRESETS: dict[str, dict[str, Any]] = {
    "quick": {"population": 256, "generations": 14},
    "paper": {"population": 1024, "generations": 50},
    BEST: {"representation": "sum"},
}

MAKESPAN_SHOPS = (
    *(f"taillard:{size}" for size in ("10x10", "15x15", "20x10", "20x15", "20x20", "30x15")),
    *("two-stage:20x15", "two-stage:40x20"),
)
DUE_DATE_SHOPS = (
    *(f"taillard:{size}" for size in ("10x10", "20x5", "15x15", "20x20", "30x15")),
    *("two-stage:20x15", "two-stage:40x20"),
    # With the benchmarks' due dates nearly every job is late, and a rule would ignore them.
    *(f"taillard:{size}" for size in ("15x10~2.5", "20x15~3", "30x10~5", "100x5~16")),
)


def preset_shops(preset: str | None = None, **settings: Any) -> dict[str, Any]:
    """The sets of a run that is given no training shops, where the preset has its own."""
    if str(preset).casefold() != BEST:
        return {}
    goals = objective_names(settings.get("objectives") or settings.get("objective") or "makespan")
    return {
        "train": MAKESPAN_SHOPS if goals == ("makespan",) else DUE_DATE_SHOPS,
        "test": "paper-test",
    }
