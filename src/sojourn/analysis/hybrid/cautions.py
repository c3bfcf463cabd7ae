"""Where the standard errors of a hybrid result cannot be taken at their word."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from sojourn.analysis.hybrid.batch import Job, Sums
from sojourn.errors import listing
from sojourn.exact.assembly.averaging import whole
from sojourn.exact.assembly.combine import Assembly
from sojourn.results.quantities import Quantities
from sojourn.runtime.arrays import Floats

_FEW_RUNS = 30
_DOUBTFUL = 0.3  # a standard error above this share of its value is itself unreliable


def cautions(job: Job, total: Sums, average: Quantities, errors: Quantities) -> Iterator[str]:
    if total.runs < _FEW_RUNS:
        yield f"With only {total.runs} runs, the standard errors are unreliable."
    elif job.assembly.layout.demand is not None:
        yield from _of_rare_states(job, total, average, float(errors.system["unavailability"]))


def _of_rare_states(job: Job, total: Sums, average: Quantities, error: float) -> Iterator[str]:
    """A standard error knows nothing of what was never seen, so ask what one sighting would have changed."""
    assembly, value = job.assembly, float(average.system["unavailability"])
    seen = {leaf: shares / total.runs for leaf, shares in total.shares.items()}
    stay = 1 / min(
        total.runs + total.events / len(seen), total.runs * len(job.edges)
    )  # as a share of all time
    sighted = {leaf: law + stay * ((law == 0) | (value == 0)) for leaf, law in seen.items()}
    missed = _unavailability(assembly, average, sighted) - _unavailability(assembly, average, seen)
    if max(error, missed) <= _DOUBTFUL * value:
        return
    names = [assembly.layout.graph.names[unit] for leaf in seen for unit in assembly.members[leaf]]
    yield (
        f"In {total.runs:,} runs the simulated components ({listing(names, most=3)}) were too seldom down "
        "for the unavailability, and what follows from it, to be trusted, or its error. Ask for more runs."
    )


def _unavailability(assembly: Assembly, average: Quantities, sampled: Mapping[int, Floats]) -> float:
    """Roughly: with each leaf at its average law."""
    layout, states = assembly.layout, np.split(average.states, assembly.first_states[1:])
    assert layout.demand is not None
    laws = [sampled.get(leaf, states[units[0]]) for leaf, units in enumerate(assembly.members)]
    effects = assembly.solver.solve([(law / law.sum())[:, None] for law in laws], measures=False)
    below = whole(layout.time.end).demand(layout.demand)[0].below(assembly.solver.levels, assembly.slack)
    return float((below * effects.distribution).sum())
