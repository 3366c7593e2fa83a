"""The search that some settings ask for."""

from jaxshop.engines import Engine
from jaxshop.evolution.loop import Search
from jaxshop.evolution.pareto import ParetoSearch
from jaxshop.evolution.problems import Problem, Shops
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.sums.search import SumSearch
from jaxshop.evolution.trees import TreeSearch


def problem_for(settings: Settings, shops: Shops, engine: Engine) -> Problem:
    """A sum has so many numbers to fit that it never trains on the same shop twice."""
    return shops.problem(settings.goals, engine, varied=settings.representation == "sum")


def search_for(settings: Settings, problem: Problem) -> Search:
    if settings.representation == "sum":
        return SumSearch(settings, problem)
    return (ParetoSearch if len(problem.objectives) > 1 else TreeSearch)(settings, problem)
