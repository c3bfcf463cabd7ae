"""Simulate a cascade in blocks. They are added in order, so the result does not depend on the workers."""

from __future__ import annotations

import math
from typing import Any

from sojourn.cascade.request import Request, course_fields, describe, passage_fields
from sojourn.cascade.rules import Rules
from sojourn.cascade.simulation.block import job_for, run_block
from sojourn.cascade.simulation.estimates import estimate_course, estimate_long_run, estimate_passage
from sojourn.montecarlo.driver import DEFAULT_RUNS, run_blocks
from sojourn.runtime.options import spell
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Workers

EVENTS = 50_000  # of one run, and 10 more for each object
_BLOCK_RUNS = 500


def simulate(
    rules: Rules, request: Request, settings: Settings, workers: Workers, progress: Progress
) -> tuple[dict[str, Any], list[str]]:
    """The result's fields, and warnings."""
    runs, seed, max_time = settings.runs or DEFAULT_RUNS, settings.seed, settings.max_time
    events, grid = settings.max_events or EVENTS + 10 * rules.size, rules.layout.time.grid
    job = job_for(rules, request, seed, events, max_time or math.inf)
    # Blocks of one-way runs are over so soon that larger ones spare work in adding them up.
    width = _BLOCK_RUNS * (4 if rules.one_way and rules.size < 500 else 1)
    blocks = ((first // width, min(width, runs - first)) for first in range(0, runs, width))
    progress(0, runs)
    total = run_blocks(run_block, job, blocks, runs, workers, progress)
    passages = {
        key: estimate_passage(total.passages, row, runs, grid, possible=possible, certain=rules.recurrent)
        for row, (key, possible) in enumerate(zip(request.passages, job.reachability.at_start, strict=True))
    }
    fields = {"runs": runs, "seed": seed, **passage_fields(passages)}
    cut = [f"{describe(key)} in {found.censored:,}" for key, found in passages.items() if found.censored]
    if request.course:
        fields |= course_fields(rules, estimate_course(total, rules), estimate_long_run(total, rules))
        if total.known_until < grid[-1]:
            cut.insert(0, f"the course after time {total.known_until:.4g}")
    return fields, [_censoring(cut, runs, events, max_time)] if cut else []


def _censoring(cut: list[str], runs: int, events: int, max_time: float | None) -> str:
    limit = f"{events:,} events" + (f" or time {max_time:g}" if max_time else "")
    more = f", and {len(cut) - 3:,} more" if len(cut) > 3 else ""
    return (
        f"Some of the {runs:,} runs were censored at the limit of {limit}, which left open "
        f"{', '.join(cut[:3])}{more}. What they could change is not estimated. Raise {spell('max_events')}"
        f"{' or ' + spell('max_time') if max_time else ''}, or use {spell('method', 'exact')}."
    )
