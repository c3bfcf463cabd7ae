"""A new kind of operation is refused by each method for which it has written nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pytest

import sojourn as sj
from sojourn.analysis.hybrid.modules import dependent_groups
from sojourn.model.operations.base import Operation, Statistic, warning
from sojourn.montecarlo import resources
from sojourn.simulation.encoding import operations as encoding


@dataclass(frozen=True)
class Painting:
    components: Sequence[str]
    cost: sj.Cost | None = None


def painted(components=("a", "b"), cost=None, **declared):
    """A system with a kind of operation that declares this, and the kind."""
    kind = type("PaintingJob", (Operation,), {"spec_type": Painting, "kind": "painting"} | declared)

    @dataclass(frozen=True)
    class Painted(sj.System):
        painting: Sequence[Painting] = field(default=(), metadata={"operation": kind})

    parts = dict.fromkeys("abc", sj.Component(mttf=9, mttr=1))
    structure = sj.Series(sj.Parallel("a", "b"), "c")
    return Painted(parts, structure, time=10, painting=[Painting(components, cost)]), kind


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid", "simulation"])
@pytest.mark.parametrize("declared", [{}, {"ties": False}, {"components": ()}])
def test_an_operation_that_declares_nothing_is_refused_and_not_ignored(method, declared):
    with pytest.raises(sj.MethodError, match="painting 1"):
        sj.analyze(painted(**declared)[0], method=method)


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid", "simulation"])
@pytest.mark.parametrize("ties", [True, False])
def test_declaring_methods_without_an_encoding_is_not_enough(method, ties):
    with pytest.raises(sj.MethodError, match="painting 1"):
        sj.analyze(painted(methods=("hybrid", "simulation"), ties=ties)[0], method=method)


@pytest.mark.parametrize(("ties", "groups"), [(True, [{0, 1}]), (False, [{0}, {1}])])
def test_the_groups_follow_from_what_it_ties(ties, groups):
    system, _ = painted(methods=("hybrid", "simulation"), ties=ties)
    assert [group.units for group in dependent_groups(system.layout)] == groups


def test_one_that_needs_the_whole_system_is_simulated(monkeypatch):
    system, kind = painted(methods=("simulation",))
    monkeypatch.setitem(encoding._ENCODERS, kind, lambda encoder, jobs: None)
    result = sj.analyze(system, runs=50)
    assert result.method == "simulation"
    assert "'painting 1' is not supported by the exact and hybrid methods" in result.reason


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
def test_its_cost_and_its_statistics_follow(method, monkeypatch):
    system, kind = painted(
        cost=sj.Cost(per_time=1),
        methods=("hybrid", "simulation"),
        standing_cost=3.0,
        tallies=("coats",),
        statistics=lambda self, horizon: {"coats_a_day": Statistic("coats", horizon)},
    )
    monkeypatch.setitem(
        encoding._ENCODERS, kind, lambda encoder, jobs: [encoder.add("jobs", job, {}) for job in jobs]
    )
    monkeypatch.setitem(resources._USES, "painting", ("crews", dict))
    result = sj.analyze(system, method=method, runs=64)
    assert [(item.kind, item.name, item.value) for item in result.cost.breakdown] == [
        ("painting", "painting 1", pytest.approx(30))
    ]
    assert result.crews["painting 1"]["coats_a_day"].value == 0


def test_its_names_are_checked_and_its_warnings_given():
    with pytest.raises(sj.InputError, match=r"painting.*components.*'z'"):
        painted(["a", "z"])
    say = classmethod(lambda cls, jobs, context: warning("Wet paint", [context.names[jobs[0].units[0]]]))
    assert painted(warnings=say)[0].warnings == ("Wet paint: 'a'.",)
