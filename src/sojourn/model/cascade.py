"""A cascade: an event that spreads from object to object, and may be repaired."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing, unknown, within
from sojourn.model.fields import Names, instance_of, set_fields
from sojourn.model.graph import Graph, build_graph
from sojourn.model.levels import check_tables, is_binary
from sojourn.model.presentable import Presentable
from sojourn.model.structures import Operand, as_operand
from sojourn.model.system import as_structure
from sojourn.model.time import Demand, Time, convert_model
from sojourn.runtime import checks
from sojourn.runtime.arrays import floats
from sojourn.runtime.conversion import takes_units
from sojourn.runtime.unit_numbers import RateValue, TimeValue

RateFunction = Callable[[frozenset[str]], float]

BELOW_DEMAND = "below demand"
"""The name of the target that a structure with a demand brings with it."""


def checked_rate(key: str, value: object) -> float:
    return checks.positive(key, value) if checks.non_negative(key, value) else 0.0


@takes_units
@dataclass(frozen=True)
class Link:
    """A link of a cascade: while `from_` is affected and `to` is not, the event spreads to `to` at `rate`.

    The rates of all links into one object add, also those of two links between the same objects.

    Parameters
    ----------
    from_, to : str
        The names of two different objects. In a model file the first key is `from`.
    rate : float, str or callable
        The rate of spreading, which is 1 / the mean time to spread. It may also be a function that takes the
        frozenset of affected names and returns the rate.
    both_ways : bool, default False
        Whether the event also spreads from `to` to `from_`, at the same rate.
    when : sequence of str, optional
        The link acts only while exactly these objects are affected, and then takes the place of the other
        links from `from_` to `to`. The set must hold `from_` and not `to`, so `both_ways` adds nothing to it.

    References
    ----------
    The manual: "Cascades", section "The model file".

    Examples
    --------
    The second tank catches fire after 2 hours on average, and the third 0.25 hours after that.

    >>> links = [sj.Link("a", "b", 0.5), sj.Link("b", "c", 1), sj.Link("b", "c", 4, when=["a", "b"])]
    >>> round(sj.analyze(sj.Cascade("a", links, time=12)).lifetime.mean, 2)
    2.25
    """

    from_: str
    to: str
    rate: RateValue | RateFunction
    _: KW_ONLY
    both_ways: bool = False
    when: Sequence[str] | None = None

    def __post_init__(self) -> None:
        set_fields(self, from_=checks.name(self.from_, "from"), to=checks.name(self.to, "to"))
        if not callable(self.rate):
            set_fields(self, rate=checked_rate("rate", self.rate))
        if self.from_ == self.to:
            raise InputError(
                f"{self.to!r} is linked to itself", remedy="Link two different objects.", place=("to",)
            )
        if not isinstance(self.both_ways, bool):
            raise InputError(f"must be true or false, not {self.both_ways!r}", place=("both_ways",))
        if self.when is not None:
            set_fields(self, when=_distinct_names("when", self.when))
            self._check_when(self.when)

    def _check_when(self, when: Sequence[str]) -> None:
        if self.from_ not in when:
            cause = f"the set lacks the link's source {self.from_!r}"
            remedy = "Only an affected object spreads the event: add it to the set."
        elif self.to in when:
            cause = f"the set holds the link's target {self.to!r}"
            remedy = "The set is what is affected before the link acts: take the target out."
        else:
            return
        raise InputError(cause, remedy=remedy, place=("when",))

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        """(source, target) of each direction in which the link can act."""
        return ((self.from_, self.to), (self.to, self.from_))[: 1 + (self.both_ways and not self.when)]


@dataclass(frozen=True, kw_only=True)
class Target:
    """A condition on a cascade, for which the first-passage time is wanted: the time until it first holds.

    Give exactly one of the four parameters.

    Parameters
    ----------
    count : int, optional
        At least this many objects are affected at once.
    all_of : sequence of str, optional
        All of these objects are affected at once.
    any_of : sequence of str, optional
        At least one of these objects is affected.
    output_below : float, optional
        The output of the cascade's `structure` is less than this.

    References
    ----------
    The manual: "Cascades", section "The model file".

    Examples
    --------
    >>> links = [sj.Link("a", "b", 1), sj.Link("a", "c", 3)]
    >>> fire = sj.Cascade("a", links, time=5, targets={"a second tank": sj.Target(count=2)})
    >>> round(sj.analyze(fire).targets["a second tank"].mean, 2)
    0.25
    """

    count: int | None = None
    all_of: Sequence[str] | None = None
    any_of: Sequence[str] | None = None
    output_below: float | None = None

    def __post_init__(self) -> None:
        key = checks.one_of(**vars(self))
        check = {"count": checks.whole, "output_below": checks.number}.get(key, _distinct_names)
        set_fields(self, **{key: check(key, getattr(self, key))})


@dataclass(frozen=True, eq=False)
class CascadeLayout:
    """A cascade as the engine takes it. The tuples, and the graph's leaves, follow `objects`."""

    objects: tuple[str, ...]
    start: tuple[float, ...]
    repair: tuple[float, ...]
    values: tuple[float, ...]
    time: Time
    graph: Graph | None
    demand: float | None
    targets: Mapping[str, Target]
    reachable: frozenset[str]


@dataclass(frozen=True, repr=False)
class Cascade(Presentable):
    """A cascading failure, or domino effect: an event that spreads from object to object.

    It is a continuous-time Markov chain on the sets of affected objects. While the set A is affected, an
    object j outside it becomes affected at the rate Σ λ(i, j), summed over the links from each i in A. An
    object in A is repaired at its own rate μ(j). The objects are those that `start` and `spread` name.

    Parameters
    ----------
    start : str or mapping of str to float
        Where the initiating event occurs: a name, or name → probability.
    spread : sequence of Link
        The links along which it spreads.
    time : Time or float
        The reported times, or the horizon. Rates with a unit, such as "2 per day", are converted to its
        `unit`.
    initiation_rate : float, optional
        The rate of initiating events while no object is affected, which is then also the state at time 0.
        Without it, one event occurs at time 0.
    repair : float or mapping of str to float, optional
        The repair rate, 1 / MTTR: one for all objects, or name → rate. An object without one remains
        affected.
    targets : mapping of str to Target, optional
        Further first-passage times to compute, by name.
    structure : str, Structure or callable, optional
        The output of the whole, as in a `System`. An affected object counts 0.
    blocks : mapping of str to Structure, optional
        Named parts of the structure.
    values : mapping of str to float, optional
        What each object counts in the structure while it is not affected. By default 1.
    demand : float, optional
        The output that is needed; by default 1 if the output is only 0 or 1. It adds a target named
        "below demand".
    name : str, optional
        A title for summaries and reports.

    Attributes
    ----------
    warnings : tuple of str
        What is valid but probably not meant, such as an object that the event cannot reach.

    Notes
    -----
    In a model file `start`, `spread`, `initiation_rate`, `repair` and `targets` stand under `cascade:`, and
    the others at the top. `values` is also read under `cascade:`.

    References
    ----------
    G. Dohnal, "First-passage time analysis for Markovian deteriorating model".

    The manual: "Cascades".

    Examples
    --------
    A fire spreads to the second tank at the rate 1, unless it is put out first, at the rate 3.

    >>> fire = sj.Cascade("a", [sj.Link("a", "b", 1)], repair=3, time=12)
    >>> round(sj.analyze(fire).lifetime.probability, 2)
    0.25
    """

    start: str | Mapping[str, float]
    spread: Sequence[Link]
    _: KW_ONLY
    time: Time | TimeValue
    initiation_rate: RateValue | None = None
    repair: RateValue | Mapping[str, RateValue] | None = None
    targets: Mapping[str, Target] = field(default_factory=dict)
    structure: Operand | Callable[[Mapping[str, float]], float] | None = None
    blocks: Mapping[str, Operand] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    demand: float | None = None
    name: str | None = None
    layout: CascadeLayout = field(init=False, compare=False)
    warnings: tuple[str, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        time = convert_model(self)
        with within("cascade"):
            start = checks.distribution("start", self.start)
            set_fields(self, start=Names(start), spread=_checked_links(self.spread))
            objects = _objects(start, self.spread)
            if self.initiation_rate is not None:
                set_fields(self, initiation_rate=checks.positive("initiation_rate", self.initiation_rate))
            if isinstance(self.repair, Mapping):
                set_fields(self, repair=_by_object("repair", self.repair, objects, checked_rate))
            elif self.repair is not None:
                set_fields(self, repair=checked_rate("repair", self.repair))
            set_fields(self, targets=_checked_targets(self.targets, objects, self.structure is not None))
        set_fields(self, values=_by_object("values", self.values, objects, checks.number))
        values = tuple(self.values.get(name, 1.0) for name in objects)
        graph, unused_blocks = self._settle_structure(dict(zip(objects, values, strict=True)))
        demand = 1.0 if self.demand is None and graph and is_binary(graph) else self.demand
        implied = {} if demand is None else {BELOW_DEMAND: Target(output_below=demand)}
        repair = self.repair if isinstance(self.repair, Mapping) else dict.fromkeys(objects, self.repair)
        layout = CascadeLayout(
            objects=tuple(objects),
            start=tuple(start.get(name, 0.0) for name in objects),
            repair=tuple(repair.get(name) or 0.0 for name in objects),
            values=values,
            time=time,
            graph=graph,
            demand=demand,
            targets=Names(implied | dict(self.targets)),
            reachable=_reachable(start, self.spread),
        )
        set_fields(self, layout=layout, warnings=_warnings(self, layout, unused_blocks))

    def _settle_structure(self, values: Mapping[str, float]) -> tuple[Graph | None, list[str]]:
        blocks = checks.named("blocks", self.blocks)
        set_fields(
            self, blocks=Names((name, as_operand(body, "blocks", name)) for name, body in blocks.items())
        )
        if isinstance(self.demand, Demand):
            raise InputError("in a cascade the demand must be one number", place=("demand",))
        if self.demand is not None:
            set_fields(self, demand=checks.non_negative("demand", self.demand))
        if self.structure is None:
            given = {"demand": self.demand is not None, "blocks": blocks, "values": self.values}
            for key in filter(given.get, given):
                raise InputError("means nothing without a 'structure'", remedy="Add one.", place=(key,))
            return None, []
        if not callable(self.structure):
            set_fields(self, structure=as_operand(self.structure, "structure"))
        for name in filter(values.__contains__, blocks):
            raise InputError("a block cannot have the name of an object", place=("blocks", name))
        graph, used = build_graph(
            {name: floats([value, 0.0]) for name, value in values.items()},
            {name: (index,) for index, name in enumerate(values)},
            as_structure(self.structure, list(values)),
            self.blocks,
        )
        check_tables(graph)
        return graph, [name for name in self.blocks if name not in used]

    @property
    def objects(self) -> tuple[str, ...]:
        """The objects' names, in order of first mention."""
        return self.layout.objects

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<Cascade{title} of {len(self.layout.objects):,} objects, horizon {self.layout.time.end:g}>"


def _distinct_names(key: str, given: object) -> tuple[str, ...]:
    entries = checks.items(key, sorted(given, key=str) if isinstance(given, set | frozenset) else given)
    names: dict[str, None] = {}
    for index, entry in enumerate(entries):
        if (name := checks.name(entry, key, index)) in names:
            raise InputError(f"{name!r} is listed twice", place=(key, index))
        names[name] = None
    return tuple(names)


def _checked_links(spread: object) -> tuple[Link, ...]:
    entries = () if isinstance(spread, list | tuple) and not spread else checks.items("spread", spread)
    return tuple(instance_of(Link, link, "spread", index) for index, link in enumerate(entries))


def _objects(start: Iterable[str], links: Sequence[Link]) -> dict[str, None]:
    """The objects in order of first mention, and last those that only a `when` set names."""
    objects = dict.fromkeys([*start, *(name for link in links for name in (link.from_, link.to))])
    objects |= dict.fromkeys(name for link in links for name in link.when or ())
    if len(objects) > limits.CASCADE_OBJECTS:
        raise LimitError(
            f"there are {len(objects):,} objects, above the limit of {limits.CASCADE_OBJECTS:,}",
            place=("spread",),
        )
    seen = set()
    for index, link in enumerate(links):
        if link.when is None:
            continue
        if (case := (link.from_, link.to, frozenset(link.when))) in seen:
            raise InputError(
                f"the link from {link.from_!r} to {link.to!r} already has a rate for this set",
                remedy="Keep one of the two.",
                place=("spread", index, "when"),
            )
        seen.add(case)
    return objects


def _require_known(names: Iterable[str], objects: Mapping[str, None], *place: str | int) -> None:
    for index, name in enumerate(names):
        if name not in objects:
            raise unknown("object", name, objects, *place, index)


def _by_object(
    key: str, given: object, objects: Mapping[str, None], check: Callable[[str, object], float]
) -> Names[float]:
    entries = checks.named(key, given)
    for name in entries:
        if name not in objects:
            raise unknown("object", name, objects, key, name)
    with within(key):
        return Names((name, check(name, value)) for name, value in entries.items())


def _checked_targets(given: object, objects: Mapping[str, None], has_structure: bool) -> Names[Target]:
    targets = checks.named("targets", given)
    for name, entry in targets.items():
        with within("targets", name):
            target = instance_of(Target, entry)
            _require_known(target.all_of or (), objects, "all_of")
            _require_known(target.any_of or (), objects, "any_of")
            if (target.count or 0) > len(objects):
                raise InputError(f"is {target.count}, but there are {len(objects)} objects", place=("count",))
            if target.output_below is not None and not has_structure:
                raise InputError("an output needs a 'structure'", remedy="Add one.", place=("output_below",))
    return Names(targets)


def _reachable(start: Mapping[str, float], links: Sequence[Link]) -> frozenset[str]:
    """The objects to which a path of links leads from a start. No others can ever be affected."""
    onward: dict[str, list[tuple[str, Sequence[str]]]] = {}
    for link in links:
        for source, target in link.directions if link.rate else ():
            for needed in link.when or [source]:
                onward.setdefault(needed, []).append((target, link.when or ()))
    found = {name for name, probability in start.items() if probability}
    waiting = list(found)
    while waiting:
        new = {target for target, when in onward.get(waiting.pop(), ()) if found.issuperset(when)} - found
        found |= new
        waiting.extend(new)
    return frozenset(found)


def never_reached(names: Sequence[str]) -> str:
    return f"The event can never reach {listing(names, most=12)}, so it never affects all objects."


def _warnings(cascade: Cascade, layout: CascadeLayout, unused_blocks: Sequence[str]) -> tuple[str, ...]:
    found = []
    if unreached := [name for name in layout.objects if name not in layout.reachable]:
        found.append(never_reached(unreached))
    if unused_blocks:
        found.append(f"The structure never uses these blocks: {listing(unused_blocks)}.")
    return tuple(found)
