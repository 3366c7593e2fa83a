"""Improving one rule's schedule of one shop, by running biased copies of the rule."""

from jaxshop.search.budget import Budget
from jaxshop.search.strategy import Found, improve

__all__ = ["Budget", "Found", "improve"]
