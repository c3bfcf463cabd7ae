"""The findings of any result."""

from __future__ import annotations

from importlib import import_module

from sojourn.report.summary import Summary
from sojourn.results.base import Result

# Imported on demand, so that one command does not load the results of the others
_MODULES = {"analyze": "system", "fit": "fit", "cascade": "cascade", "compare": "compare"}


def summarize(result: Result) -> Summary:
    summary: Summary = import_module(f"sojourn.report.findings.{_MODULES[result.kind]}").summarize(result)
    return summary
