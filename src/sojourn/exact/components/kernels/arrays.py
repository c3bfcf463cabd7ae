"""The arrays that the kernels work on. A channel is a state together with the way it was entered."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.exact.components.kernels.nodes import DEGREE, POINTS
from sojourn.runtime.arrays import Floats, Ints

# The entries of `Present.control`.
TIME, STEP, LAST_STEP, LAST_EXCESS, NOISE, CRAWL, WORK, ORIGIN, BRIEF, ABSOLUTE, RELATIVE, FLOOR = range(12)


class Laws(NamedTuple):
    """What does not change while an interval is solved."""

    table: Floats  # the pieces of every survival function and clock
    heads: Floats  # [piece, shift]: masses that stand for the kernel from 0 to the piece's left edge
    pieces: Ints  # [state]: first and last piece of its survival function, and of its clock; −1 if none
    rates: Floats  # [state]: the rate of an exponential stay
    channels: Ints  # [state]: its first channel
    feed: Floats  # [channel, state]: entries for each exit from the state
    inflow: Floats  # [state, state]: the same, summed over a state's channels
    precision: float  # of the tables


class Past(NamedTuple):
    """The panels solved so far. An atom of entries is a panel of no width."""

    edges: Floats  # [edge]
    used: Floats  # [edge, state]: Λ since the origin
    clocks: Floats  # [panel, state]: the powers of dΛ/dξ and of Λ since the panel's start
    entries: Floats  # [panel, channel]: the powers of the density of entries in ξ
    masses: Floats  # [run of panels, channel]: their entries as masses on Gauss points in Λ
    joint: Floats  # [panel, channel, node]
    exits: Floats  # [panel, state, node]: since the panel's start
    errors: Floats  # [panel]: the largest tail, and the largest as a share of its value

    @classmethod
    def empty(cls, panels: int, states: int, channels: int) -> Past:
        return cls(
            np.zeros(panels + 1),
            np.zeros((panels + 1, states)),
            np.zeros((panels, states, 2 * DEGREE + 1)),
            np.zeros((panels, channels, DEGREE)),
            np.empty((2 * panels, channels, POINTS)),
            np.zeros((panels, channels, DEGREE + 1)),
            np.zeros((panels, states, DEGREE + 1)),
            np.zeros((panels, 2)),
        )

    def enlarged(self, panels: int) -> Past:
        larger = Past.empty(panels, self.used.shape[1], self.joint.shape[1])
        for new, old in zip(larger, self, strict=True):
            new[: len(old)] = old
        return larger


class Present(NamedTuple):
    """Where the solution stands."""

    inside: Floats  # [channel]: the probability that the kernels follow
    held: Floats  # [channel]: the probability that will leave in atoms, which the caller follows
    entered: Floats  # [channel]: all that has joined `inside`
    arriving: Floats  # [channel]: an atom that joins it now
    left: Floats  # [state]: all that has left it
    running: Floats  # [state]: 0 while a stopped clock turns entries into a later atom, else 1
    control: Floats

    @classmethod
    def empty(cls, states: int, channels: int) -> Present:
        inside, held, entered, arriving = np.zeros((4, channels))
        return cls(inside, held, entered, arriving, np.zeros(states), np.ones(states), np.zeros(FLOOR + 1))


class Scratch(NamedTuple):
    points: Floats
    weights: Floats
    values: Floats
    moments: Floats
    legendre: Floats
    shifts: Ints  # [state]
    readings: Floats  # [state, node]: Λ since the panel's start
    joint: Floats  # [channel, node]
    responses: Floats  # [state, node, r]: the probability that entries with density ξ^r leave there
    system: Floats  # the collocation equations, with their right side as the last column
    decay: Floats  # the equations of one exponential state

    @classmethod
    def empty(cls, states: int, channels: int) -> Scratch:
        points, weights, values, moments, legendre = np.zeros((5, POINTS))
        return cls(
            points,
            weights,
            values,
            moments,
            legendre,
            np.zeros(states, np.int64),
            np.zeros((states, DEGREE)),
            np.zeros((channels, DEGREE + 1)),
            np.zeros((states, DEGREE, DEGREE)),
            np.zeros((states * DEGREE, states * DEGREE + 1)),
            np.zeros((DEGREE, 2 * DEGREE + 1)),
        )
