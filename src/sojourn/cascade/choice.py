"""Whether a cascade can be solved exactly: its states are counted before memory is spent on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from sojourn import limits
from sojourn.cascade.enumerated import enumerate_space
from sojourn.cascade.rules import Rules
from sojourn.cascade.space import Space
from sojourn.runtime.resources import memory

MATRIX_FREE_FROM = 13  # objects
_MATRIX_FREE_BYTES = 340  # for each state, at the peak
_ENUMERATED_BYTES, _MOVE_BYTES = 400, 70
_USUAL_MOVES = 20  # of an enumerated state, for judging its cost
_ENUMERATED_COST = 4  # against a matrix-free state
_FUNCTION_STATES = 300_000  # each takes calls of Python functions
_WORK = 2**24 + 2**23  # matrix-free states times chains, that `auto` still solves


@dataclass(frozen=True)
class Count:
    """The `space` if it fits, and else the `obstacle`. With `slow`, it may fit but would take long."""

    space: Space | None
    obstacle: str = ""
    slow: bool = False


def count_states(rules: Rules, chains: int | None = None) -> Count:
    """Given the number of `chains` to be solved, a space is also turned down if that would take too long."""
    affordable = _WORK // chains if chains else limits.CASCADE_STATES
    bits = _free_objects(rules)
    if bits >= MATRIX_FREE_FROM and _every_set_occurs(rules):
        most = min(limits.CASCADE_STATES, int(memory() / _MATRIX_FREE_BYTES))
        if 2**bits <= min(most, affordable):
            from sojourn.cascade.matrix_free import MatrixFreeSpace

            return Count(MatrixFreeSpace(rules))
        return _refusal(_power(bits), 2**bits, most, _MATRIX_FREE_BYTES)
    each = _ENUMERATED_BYTES + _USUAL_MOVES * _MOVE_BYTES + rules.size
    most = min(limits.CASCADE_STATES, int(memory() / each))
    most = min(most, _FUNCTION_STATES) if rules.has_functions else most
    cost = _ENUMERATED_COST * max(1, rules.size // 50)  # with many objects, a chain takes many steps
    tried = min(most, affordable // cost) if chains else most
    if 2**bits > tried:
        return _refusal(f"at least {_power(bits)}", 2**bits, most, each)
    space = enumerate_space(rules, tried, min(int(memory() / _MOVE_BYTES), 2**31 - 1))
    return Count(space) if space else _refusal(f"more than {tried:,}", tried + 1, most, each)


def _power(bits: int) -> str:
    return f"{2**bits:,}" if bits < 40 else f"2^{bits}"


def _refusal(words: str, states: int, most: int, each: int) -> Count:
    if states <= most:
        return Count(
            None, f"{words} sets of objects can be affected, which would take long to solve", slow=True
        )
    return Count(
        None,
        f"{words} sets of objects can be affected, and at most {most:,} can be solved here"
        f" (in about {most * each / 2**30:.2g} GB)",
    )


def _only_adds(rules: Rules) -> bool:
    """Whether a plain link that can act always does."""
    return all(
        sum(rate for way, rate in rules.acting(when) if way.target == override.target) > 0
        for when, overrides in rules.overrides.items()
        for override in overrides
    )


def _every_set_occurs(rules: Rules) -> bool:
    everything = _free_objects(rules) == rules.reachable.sum()
    return bool(everything and rules.repair[rules.reachable].all() and not rules.has_functions)


def _free_objects(rules: Rules) -> int:
    """A number k such that at least 2^k sets can occur: k objects that are affected or not, independently."""
    if not _only_adds(rules):
        return 0
    return max(_free_from(rules, start) for start in np.flatnonzero(rules.start)[:64].tolist())


def _free_from(rules: Rules, start: int) -> int:
    """The leaves of a tree along which the event can grow, or all that it reaches and are repaired."""
    order, parents = csgraph.breadth_first_order(rules.spread, start)
    leaves = len(order) - len(np.union1d(parents[order[1:]], [start]))
    return max(leaves, int(np.count_nonzero(rules.repair[order])))
