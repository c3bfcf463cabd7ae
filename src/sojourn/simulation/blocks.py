"""Simulate one block of runs: the task that workers are given."""

from __future__ import annotations

import ctypes
import threading
import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import within
from sojourn.model.graph import Gate
from sojourn.model.structures import Function
from sojourn.model.system import Layout
from sojourn.montecarlo.statistics import RunningMoments
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.jit.intrinsics import Callback
from sojourn.runtime.jit.structs import Words
from sojourn.simulation.encoding.operations import EncodedSimulator, encode_simulator
from sojourn.simulation.encoding.tally import encode_tally, out_of_range
from sojourn.simulation.kernels import evaluator as gates
from sojourn.simulation.kernels import tally as columns
from sojourn.simulation.kernels.evaluator import Evaluator
from sojourn.simulation.kernels.replay import replay
from sojourn.simulation.kernels.tally import Exposure, Level, Tally
from sojourn.simulation.paths import logs_of
from sojourn.simulation.sums import BATCHES, Levels, RunSums

_QUESTIONS_PER_CALL = 200_000  # so that Ctrl-C is heard
_LARGEST_SQUARE = 1e280


@dataclass(frozen=True)
class SimulationJob:
    """All that the blocks of one simulation share. `asked` are the gates that may have to ask Python."""

    encoded: EncodedSimulator
    tally: Tally
    asked: Mapping[int, Gate]
    seed: int

    @classmethod
    def of(
        cls, layout: Layout, seed: int, measures: Collection[str] = (), previous: str = "actual"
    ) -> SimulationJob:
        encoded = encode_simulator(layout)
        tally, sources = encode_tally(layout, encoded, measures=measures, previous=previous)
        return cls(encoded, tally, {index: layout.graph.gate(node) for index, node in sources.items()}, seed)

    @cached_property
    def memo(self) -> Words:
        """The outputs of the slow gates. They do not depend on who computed them, so threads share it."""
        kinds = self.tally.evaluator.nodes["kind"]
        needed = ((kinds > gates.LOOKUP) & (kinds != gates.GIVEN)).any()
        return np.zeros(2 * gates.MEMO_SIZE * needed, np.uint64)

    @cached_property
    def abandoned(self) -> threading.Event:
        """Once it is set, the blocks under way in this process stop early."""
        return threading.Event()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("memo", "abandoned")}


class AbandonedError(Exception):
    """Ends a block whose sums nobody waits for."""


class Block:
    """The memory of one block, with Python's part in its structure."""

    def __init__(self, job: SimulationJob, runs: int) -> None:
        self._job = job
        self._error: BaseException | None = None
        self._callbacks: list[Any] = []
        self._evaluators: list[Evaluator] = []
        template, evaluator = job.tally, self._own_evaluator()
        losses = template.losses.copy(evaluator=self._own_evaluator() if template.mending else evaluator)
        self.tally = template.copy(evaluator=evaluator, losses=losses, **_room(template, runs))

    def _own_evaluator(self) -> Evaluator:
        # A callback lives until the next collection of cycles, and must not keep the block's memory so long.
        block, which, template = weakref.proxy(self), len(self._evaluators), self._job.tally.evaluator
        self._callbacks.append(Callback(lambda index: block._answer(block._evaluators[which], index)))
        address = ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value
        self._evaluators.append(
            template.copy(flows=template.flows.copy(), memo=self._job.memo, callback=address)
        )
        return self._evaluators[-1]

    def replay(self, sim: Any, questions: int = _QUESTIONS_PER_CALL) -> bool:
        """Go on through the simulator's log. False if there is more of it after about so many questions."""
        self.tally.pause_at = self.tally.questions + questions
        finished = replay(self.tally, sim)
        if any(evaluator.fault for evaluator in self._evaluators):
            raise self._error or KeyboardInterrupt()
        if self._job.abandoned.is_set():
            raise AbandonedError
        return finished

    def _answer(self, evaluator: Evaluator, index: int) -> float:
        try:
            if self._job.abandoned.is_set():
                raise AbandonedError
            node, gate = evaluator.nodes["start"][index], self._job.asked[index]
            values = evaluator.inputs[node : node + len(gate.operands)]
            with within(*gate.place):
                form = gate.form
                output = (
                    form.call(values.tolist())
                    if isinstance(form, Function)
                    else form.apply(values[:, None])[0]
                )
        except BaseException as error:  # it cannot pass through the kernel
            self._error = error
            return 0.0
        evaluator.fault = 0
        return float(output)


def run_block(job: SimulationJob, runs: range) -> RunSums:
    block, events = Block(job, len(runs)), 0
    for sim in logs_of(job.encoded.sim, job.seed, runs.start, len(runs)):
        events += sim.logged
        while not block.replay(sim):
            pass
    return _sums(block.tally, runs, events)


def curve_shapes(tally: Tally) -> dict[str, tuple[int, ...]]:
    """The curves have one row more than there are times, for the ends of what lasts to the horizon."""
    rows = tally.calendar.point_count + 1
    shapes: dict[str, tuple[int, ...]] = {
        "output": (rows, columns.OUTPUT_CURVES),
        "state": (rows, tally.state_count),
    }
    if tally.effects:
        shapes["effect"] = (rows, tally.part_count, 2, columns.EFFECTS)
    if tally.losses.saving:
        shapes["saving"] = (rows, tally.part_count, columns.SAVING_CURVES)
    if tally.diagnosis:
        shapes["diagnosis"] = (rows, tally.part_count)
    return shapes


def _room(tally: Tally, runs: int) -> dict[str, Any]:
    levels = tally.most_levels + 1
    room = {name: np.zeros(tally.total_count) for name in ("totals", "shifts", "sums", "squares", "products")}
    for name, shape in curve_shapes(tally).items():
        room[f"{name}_curves"] = np.zeros(np.prod(shape), getattr(tally, f"{name}_curves").dtype)
    return room | {
        "deferred_cells": np.zeros(columns.MOST_DEFERRED, np.int64),
        "deferred": np.zeros(columns.MOST_DEFERRED * 2 * columns.EFFECTS),
        "joint_known": np.zeros(tally.joint_count, np.int32),
        "joint_effects": np.zeros(tally.joint_count * tally.part_count * columns.EFFECTS),
        "joint_worsts": np.zeros(tally.joint_count * tally.part_count),
        "exposures": Exposure.zeros(tally.part_count * tally.stepped_risk),
        "period_marks": np.zeros(columns.PERIOD_TOTALS),
        "joint_times": np.zeros(tally.joint_count),
        "joint_curves": np.zeros(tally.joint_count * (tally.calendar.point_count + 1), np.int32),
        "joints_met": np.zeros(tally.joint_count + 1, np.int64),
        "outcomes": np.zeros(runs * columns.OUTCOMES),
        "degraded": np.zeros(tally.part_count, np.int32),
        "levels": Level.zeros(levels),
        "sorted_outputs": np.empty(levels),
        "sorted_levels": np.empty(levels, np.int64),
        "levels_met": np.empty(levels, np.int64),
        "level_curves": np.zeros(levels * (tally.calendar.point_count + 1), np.int32),
    }


def _sums(tally: Tally, runs: range, events: int) -> RunSums:
    count, partners = len(runs), tally.partners.astype(np.int64)
    if not (tally.squares.max() < _LARGEST_SQUARE and np.abs(tally.shifts).max() < _LARGEST_SQUARE**0.5):
        raise out_of_range("large")
    excess = tally.sums / count
    squares, products = tally.squares - tally.sums * excess, tally.products - tally.sums * excess[partners]
    outcomes = tally.outcomes.reshape(count, columns.OUTCOMES)
    curves = {
        name: getattr(tally, f"{name}_curves").reshape(shape) for name, shape in curve_shapes(tally).items()
    }
    if tally.joint_count:
        curves["effect"] += _effects_by_joint_state(tally)
    return RunSums(
        totals=RunningMoments(count, tally.shifts + excess, squares, products, partners),
        curves=curves,
        levels=_levels(tally, count),
        batches=_batches(outcomes[:, : columns.FIRST_DROP], runs),
        reference=tally.reference,
        events=events,
        outcomes=outcomes[:, [columns.OUTPUT, columns.COST, columns.FIRST_DROP]].T,
    )


def _effects_by_joint_state(tally: Tally) -> Floats:
    met = tally.joint_known > 0
    effects = tally.joint_effects.reshape(len(met), -1, columns.EFFECTS)[met]
    differences = floats(tally.joint_curves.reshape(len(met), -1)[met])
    # Not a matrix product, whose rounding depends on the library's threads.
    return floats(np.einsum("jt,jupe->tupe", differences, np.stack([effects, effects**2], axis=2), order="C"))


def _levels(tally: Tally, runs: int) -> Levels | None:
    count, width = tally.level_count, tally.calendar.point_count + 1
    if count > tally.most_levels:
        return None
    order = tally.sorted_levels[:count]
    rows = tally.levels[:count][order]
    met = rows["runs"]
    excess = rows["sum"] / np.maximum(met, 1)
    mean = rows["shift"] + excess  # over the runs that met the level; the others have 0
    squares = rows["squares"] - rows["sum"] * excess + mean**2 * met * (1 - met / runs)
    times = RunningMoments(runs, mean * (met / runs), squares, squares, np.arange(count))
    differences = tally.level_curves.reshape(-1, width)[order]
    return Levels(tally.sorted_outputs[:count].copy(), times, differences, tally.slack, tally.most_levels)


def _batches(outcomes: Floats, runs: range) -> Floats:
    """[total, batch], with the number of runs in the last row."""
    batch = np.arange(runs.start, runs.stop) % BATCHES
    return np.array([np.bincount(batch, column, BATCHES) for column in (*outcomes.T, None)], dtype=np.float64)
