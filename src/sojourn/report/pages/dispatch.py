"""The page of any result."""

from __future__ import annotations

from sojourn.report.pages import cascade, comparison, fit, system
from sojourn.report.pages.parts import Page
from sojourn.results.base import Result
from sojourn.results.cascade import CascadeResult
from sojourn.results.comparison import Comparison
from sojourn.results.fit import FitResult
from sojourn.results.system import SystemResult


def page_of(result: Result) -> Page:
    if isinstance(result, SystemResult):
        return system.page(result)
    if isinstance(result, FitResult):
        return fit.page(result)
    if isinstance(result, CascadeResult):
        return cascade.page(result)
    assert isinstance(result, Comparison)
    return comparison.page(result)
