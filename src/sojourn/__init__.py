"""Sojourn: the reliability of repairable, aging, multistate systems.

The names in `__init__.pyi` are the whole public API; the modules behind them are not. Each is imported
on first use, so that the command starts quickly.
"""

import lazy_loader as _lazy_loader

from sojourn.runtime import handoff as _handoff

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_handoff.handlers.update(
    save="sojourn.files.store:save",
    plot="sojourn.report.plotting:plot",
    summary="sojourn.report.terminal:summary_text",
    report="sojourn.report.html:write_report",
    notebook="sojourn.report.html:notebook_view",
    forecast="sojourn.fitting.forecasts:forecast",
)
