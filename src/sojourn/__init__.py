"""Sojourn: the reliability of repairable, aging, multistate systems."""

from sojourn.runtime import handoff as _handoff

_handoff.handlers.update(
    save="sojourn.files.store:save",
    plot="sojourn.report.plotting:plot",
    summary="sojourn.report.terminal:summary_text",
    report="sojourn.report.html:write_report",
    notebook="sojourn.report.html:notebook_view",
)
