"""Aging on a local clock."""

from __future__ import annotations

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.stretch import Course, Stretch, entered_from
from sojourn.model.chain import Chain
from sojourn.runtime.arrays import Bools


def recurring_local_states(chain: Chain, starting: Bools) -> list[int]:
    """The states that can be reached, age on a local clock, and can be entered more than once."""
    aging = [state for state, stay in enumerate(chain.stays) if stay.local and stay.speed is None]
    if not aging:
        return []
    visited = starting | entered_from(chain, starting)
    return [s for s in aging if visited[s] and entered_from(chain, np.arange(chain.size) == s)[s]]


def local_obstacle(chain: Chain, starting: Bools) -> str | None:
    return "it ages on a local clock" if recurring_local_states(chain, starting) else None


def solve_local(stretch: Stretch) -> Course:
    raise MethodError("it ages on a local clock")
