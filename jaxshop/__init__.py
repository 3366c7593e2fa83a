"""Discover job shop dispatching rules by genetic programming.

Names are imported when they are first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxshop.bridges import to_job_shop_lib as to_job_shop_lib
    from jaxshop.bridges import to_pyjobshop as to_pyjobshop
    from jaxshop.engines import get_engine as get_engine
    from jaxshop.engines.lockstep import completion_times as completion_times
    from jaxshop.engines.lockstep import pack_instances as pack_instances
    from jaxshop.errors import InputError as InputError
    from jaxshop.evolution.results import Result as Result
    from jaxshop.evolution.run import evolve as evolve
    from jaxshop.evolution.settings import Settings as Settings
    from jaxshop.evolution.tuning import tune as tune
    from jaxshop.readers.sources import load_instances as load_instances
    from jaxshop.reports.comparing import compare as compare
    from jaxshop.reports.explanation import explain as explain
    from jaxshop.reports.gantt import save_gantt as save_gantt
    from jaxshop.reports.plotting import plot as plot
    from jaxshop.reports.saving import save_schedule as save_schedule
    from jaxshop.reports.tracing import trace as trace
    from jaxshop.reports.verification import verify as verify
    from jaxshop.reports.why import why as why
    from jaxshop.rules.compiler import compile_rules as compile_rules
    from jaxshop.rules.export import export_rule as export_rule
    from jaxshop.rules.files import load_portfolio as load_portfolio
    from jaxshop.rules.files import load_rule as load_rule
    from jaxshop.rules.tree import Rule as Rule
    from jaxshop.scoring.evaluation import evaluate as evaluate
    from jaxshop.scoring.evaluation import schedule as schedule
    from jaxshop.scoring.evaluation import simulate as simulate
    from jaxshop.scoring.fitness import fitness as fitness
    from jaxshop.shop.constraints import Constraints as Constraints
    from jaxshop.shop.dynamic import DynamicShop as DynamicShop
    from jaxshop.shop.instance import Instance as Instance
    from jaxshop.shop.schedule import Schedule as Schedule
    from jaxshop.study.runner import run_study as run_study

__version__ = "0.2.0"

_MODULES = {
    "Constraints": "shop.constraints",
    "DynamicShop": "shop.dynamic",
    "InputError": "errors",
    "Instance": "shop.instance",
    "Result": "evolution.results",
    "Rule": "rules.tree",
    "Schedule": "shop.schedule",
    "Settings": "evolution.settings",
    "compare": "reports.comparing",
    "compile_rules": "rules.compiler",
    "completion_times": "engines.lockstep",
    "evaluate": "scoring.evaluation",
    "evolve": "evolution.run",
    "explain": "reports.explanation",
    "export_rule": "rules.export",
    "fitness": "scoring.fitness",
    "get_engine": "engines",
    "load_instances": "readers.sources",
    "load_portfolio": "rules.files",
    "load_rule": "rules.files",
    "pack_instances": "engines.lockstep",
    "plot": "reports.plotting",
    "run_study": "study.runner",
    "save_gantt": "reports.gantt",
    "save_schedule": "reports.saving",
    "schedule": "scoring.evaluation",
    "simulate": "scoring.evaluation",
    "to_job_shop_lib": "bridges",
    "to_pyjobshop": "bridges",
    "trace": "reports.tracing",
    "tune": "evolution.tuning",
    "verify": "reports.verification",
    "why": "reports.why",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'jaxshop' has no attribute {name!r}")
    return getattr(import_module(f"jaxshop.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
