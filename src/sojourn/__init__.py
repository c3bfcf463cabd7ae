"""Sojourn: the reliability of repairable, aging, multistate systems.

The names here are the whole public API; the modules behind them are not. Each is imported on first
use, so that the command starts quickly.
"""

import importlib as _importlib
import typing as _typing

from sojourn._version import __version__
from sojourn.runtime import handoff as _handoff

if _typing.TYPE_CHECKING:
    from sojourn._public import *  # noqa: F403

_MODULES = {
    "api": "analyze check compare minimal_cut_sets minimal_path_sets",
    "fit_api": "fit",
    "files.store": "load",
    "errors": "SojournError InputError LimitError MethodError AccuracyError",
    "laws.durations": "Duration Exponential Weibull Gamma Lognormal Uniform Triangular Fixed Empirical",
    "laws.phase_type": "PhaseType",
    "laws.trends": "Trend ConstantRate PowerLaw LogLinear Linear Seasonal Piecewise Additive",
    "model.component": "Component State",
    "model.structures": "Series Parallel Sum Product KOfN Constant AtLeast CutSets PathSets Table Function",
    "model.network": "Network Edge",
    "model.time": "Time Demand",
    "model.operations": "Crew Standby Maintenance CommonCause",
    "model.process": "Process",
    "model.uncertainty": "Uncertainty",
    "model.cost": "Cost",
    "model.system": "System",
    "model.cascade": "Cascade Link Target",
    "cascade.chain": "CascadeChain",
    "results.system": "SystemResult",
    "results.cascade": "CascadeResult",
    "results.fit": "FitResult",
    "results.comparison": "Comparison",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

_handoff.handlers.update(
    save="sojourn.files.store:save",
    plot="sojourn.report.plotting:plot",
    summary="sojourn.report.terminal:summary_text",
    report="sojourn.report.html:write_report",
    notebook="sojourn.report.html:notebook_view",
    forecast="sojourn.fitting.forecasts:forecast",
)

if not _typing.TYPE_CHECKING:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"sojourn.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return __all__
