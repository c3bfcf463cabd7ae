"""Sensitivities by the hybrid method: the gradient of the loss, at the counted distributions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sojourn.analysis.hybrid.blocks import FoldSums, blocks_of
from sojourn.analysis.hybrid.cells import TimeCells
from sojourn.analysis.hybrid.sampled import SampledModule
from sojourn.analysis.hybrid.segments import Segments
from sojourn.analysis.route import FOLDS, Route
from sojourn.analysis.sensitivity.sampled import Losses, SimulatedPart, jackknife_error
from sojourn.analysis.sensitivity.solved import AtNodes, SolvedUnits
from sojourn.exact.assembly.averaging import Panels
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.workers import Workers
from sojourn.simulation.paths import PathSampler

_ORDER = 8  # of the quadrature of the gradient; its noise needs only one node in a panel
_MOVES_PER_BLOCK = 500_000
_WORK_PER_MOVE = 5  # in events of a plain simulation


@dataclass(frozen=True, eq=False)
class Counted:
    """The hybrid method's counts: `levels`[leaf][fold, level, cell], summed over each fold's `runs`."""

    cells: TimeCells
    runs: Floats
    levels: Mapping[int, Floats]
    moves: Mapping[int, float]
    """Those of one run."""

    @classmethod
    def of(cls, route: Route, cells: TimeCells, folds: Sequence[FoldSums], moves: Sequence[float]) -> Counted:
        levels = {
            leaf: floats([own.shape.law(fold.counts[leaf].in_cells) for fold in folds])
            for leaf, own in route.sampled.items()
        }
        return cls(
            cells, floats([fold.runs for fold in folds]), levels, dict(zip(levels, moves, strict=True))
        )

    def at(self, panels: Panels, without: int | None = None) -> dict[int, Floats]:
        kept, cell = np.arange(len(self.runs)) != without, self.cells.of(panels.nodes)
        return {
            leaf: np.tensordot(kept, own[..., cell], 1) / (kept @ self.runs)
            for leaf, own in self.levels.items()
        }


class CountedGradient:
    """The gradient for each simulated module, and the noise that it leaves in the solved units' values."""

    def __init__(self, solved: SolvedUnits, counted: Counted) -> None:
        self._counted, assembly, panels = counted, solved.assembly, solved.panels(counted.cells.edges)
        folds = range(len(counted.runs))
        # [pooled and then without each fold, level, cell]
        self._gradients = {
            leaf: np.zeros((len(own) + 1, *own.shape[1:])) for leaf, own in counted.levels.items()
        }
        slopes = np.zeros((len(folds) + 1, len(solved.rows)))
        for order, variants in (_ORDER, [None]), (1, folds):
            for part in assembly.parts(len(panels), order):
                nodes = AtNodes(solved, replace(panels[part], order=order))
                cell = counted.cells.of(nodes.panels.nodes[::order])
                for fold in variants:
                    gradient, row = (
                        nodes.gradient(counted.at(nodes.panels, fold)),
                        0 if fold is None else fold + 1,
                    )
                    for leaf, own in self._gradients.items():
                        np.add.at(own[row].T, cell, nodes.panels.integrate(gradient[leaf]).T)
                    if fold is not None:
                        slopes[row] += nodes.slopes(gradient).sum(axis=1)
        leaf, levels = next(iter(counted.levels.items()))
        losses = np.einsum("flc,flc->f", self._gradients[leaf][1:], levels.sum(axis=0) - levels)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.noise = jackknife_error(slopes[1:] / (losses / (counted.runs.sum() - counted.runs))[:, None])

    def part(self, leaf: int, sampled: SampledModule, seed: int, workers: Workers) -> SimulatedPart:
        events = _WORK_PER_MOVE * self._counted.moves[leaf] * self._counted.runs.sum()
        losses = partial(self._losses, leaf, replace(sampled, measures=()), seed, workers)
        return SimulatedPart(sampled.module.units, events, losses)

    def _losses(
        self, leaf: int, sampled: SampledModule, seed: int, workers: Workers, layout: Layout
    ) -> Losses:
        """Only this module is simulated again, as the loss is linear in its distribution."""
        counted, total = self._counted, int(self._counted.runs.sum())
        blocks = list(blocks_of(total, total, max(int(_MOVES_PER_BLOCK / counted.moves[leaf]), 1)))
        job = PathSampler(layout, sampled.module.units), sampled, counted.cells, seed
        runs, sums = np.zeros(FOLDS), np.zeros((FOLDS, len(self._gradients[leaf])))
        for (fold, own), levels in zip(blocks, workers.map(_count, job, blocks), strict=True):
            runs[fold] += len(own)
            sums[fold] += np.tensordot(self._gradients[leaf], levels, 2) / layout.time.end
        return Losses(runs[runs > 0], sums[runs > 0, 0] / runs[runs > 0], sums[:, 1:].sum(axis=0) / total)


def _count(job: tuple[PathSampler, SampledModule, TimeCells, int], block: tuple[int, range]) -> Floats:
    """[level, cell], summed over the block's runs."""
    (sampler, sampled, cells, seed), runs = job, block[1]
    paths = sampler.sample(seed, runs.start, len(runs))
    return sampled.shape.law(Segments(sampled, paths).within(cells.edges, cells.of(paths.time)))
