import pytest
from support.model_files import FIXTURES, write

import sojourn as sj
from sojourn.files.models.variants import load_variant
from sojourn.files.models.write import model_to_data

ABSENT = object()


def differences(before, after, place=()):
    """The values that differ, by dotted path."""
    if isinstance(before, list) and isinstance(after, list):
        before, after = dict(enumerate(before, 1)), dict(enumerate(after, 1))
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return {} if before == after else {".".join(map(str, place)): after}
    found = {}
    for key in before | after:
        found |= differences(before.get(key, ABSENT), after.get(key, ABSENT), (*place, key))
    return found


@pytest.mark.parametrize(
    ("file", "path", "value", "expected"),
    [
        ("operations", "crews.fitters", "3", {"crews.fitters": 3}),
        ("operations", "crews.fitters.size", "3", {"crews.fitters": 3}),
        ("operations", "crews.vessel", "2", {"crews.vessel.size": 2}),
        ("operations", "crews.fitters.mobilisation", "1", {"crews.fitters": {"size": 2, "mobilisation": 1}}),
        ("operations", "time.horizon", "50", {"time.horizon": 50}),
        ("operations", "maintenance[1].every", "100", {"maintenance.1.every": 100}),
        ("operations", "maintenance.2.every_age", "90", {"maintenance.2.every_age": 90}),
        ("operations", "maintenance.summer stop.reset_age", "1", {"maintenance.1.reset_age": 1}),
        ("operations", "common_causes[flood].rate", "1e-5", {"common_causes.1.rate": 1e-5}),
        ("operations", "components.duty.cost.per_time", "4", {"components.duty.cost.per_time": 4}),
        ("laws", "time", "50", {"time.horizon": 50}),
        ("laws", "demand.values[2]", "5", {"demand.values.2": 5}),
        ("laws", "components.1.10.life.weibull.shape", "3", {"components.1.10.life.weibull.shape": 3}),
        ("laws", "components.pipe 3.start", "up", {"components.pipe 3.start": "up"}),
        ("laws", "components.007.mttr", "6", {"components.007.mttr": 6}),
        ("laws", "components.007.mttr", "null", {"components.007.mttr": ABSENT}),
        ("laws", "types.base.mttr", "6", {"components.007.mttr": 6}),
        ("laws", "components.007.trend.power_law.shape", "2", {"components.007.trend.power_law.shape": 2}),
        ("laws", "components.belt.mttr", "1", {"components.belt.mttr": 1, "components.belt.repair": ABSENT}),
        ("laws", "components.belt.repair", "{fixed: {value: 3}}", {"components.belt.repair.fixed.value": 3}),
        ("laws", "components.belt.cost.per_entry", "9", {"components.belt.cost": {"per_entry": 9}}),
        (
            "laws",
            "components.trends.states.c.duration.exponential.mean",  # an alias, which five states share
            "2",
            {"components.trends.states.c.duration.exponential.mean": 2},
        ),
        (
            "laws",
            "components.fitted.trend.power_law.scale",
            "80",
            {"components.fitted.trend.power_law.scale": 80, "components.fitted.uncertainty": ABSENT},
        ),
        ("tables", "components.G.count", "3", {"components.G.count": 3}),
        ("tables", "components.L2.life.weibull.scale", "9", {"components.L2.life.weibull.scale": 9}),
        ("tables", "demand.period", "12", {"demand.period": 12}),
        ("cascade", "cascade.spread[2].rate", "0", {"cascade.spread.2.rate": 0}),
        ("cascade_table", "cascade.spread.rate", "2", {"cascade.spread.1.rate": 2}),
        ("cascade_table", "cascade.spread[2].rate", "2", {"cascade.spread.2.rate": 2}),
        ("cascade_table", "cascade.initiation_rate", "2", {"cascade.initiation_rate": 2}),
    ],
)
def test_one_key_changes_and_nothing_else(file, path, value, expected):
    source = FIXTURES / f"{file}.yaml"
    variant = load_variant(source, {path: value})
    assert differences(model_to_data(sj.load(source)), model_to_data(variant)) == expected


def test_several_keys_change_together():
    model = load_variant(
        FIXTURES / "tables.yaml", {"components.G.count": "4", "time": "5", "components.G.age": "1"}
    )
    assert (model.components["G"].count, model.components["G"].age, model.time.end) == (4, 1, 5)
    assert model.warnings == sj.load(FIXTURES / "tables.yaml").warnings


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("crews.fiters", "2", "cannot vary crews.fiters: unknown crew 'fiters'. Did you mean 'fitters'?"),
        ("components.dutty.mttr", "2", "unknown component 'dutty'. Did you mean 'duty'?"),
        ("components.riser.states.sond.value", "2", "unknown state 'sond'. Did you mean 'sound'?"),
        ("component.duty.mttr", "2", "Did you mean 'components'?"),
        ("components.duty.mtr", "2", "(with components.duty.mtr=2). Did you mean 'mttr'?"),
        ("components.duty.mttr", "-2", "line 11: components.duty.mttr: must be above 0, but is -2 (with"),
        ("components.duty.mttr.mean", "2", "it holds '10', which has no 'mean'"),
        ("maintenance.every", "2", "unknown entry 'every'"),
        ("maintenance[0].every", "2", "entries are [1] to [2]"),
        ("maintenance[3].every", "2", "entries are [1] to [2]"),
        ("maintenance.sumer stop.every", "2", "Did you mean 'summer stop'?"),
        ("", "2", "a key is expected"),
        ("crews[1]", "2", "a key is expected"),
    ],
)
def test_a_wrong_path_or_value_is_refused(path, value, message):
    with pytest.raises(sj.InputError) as caught:
        load_variant(FIXTURES / "operations.yaml", {path: value})
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "component", ["{<<: *t}", "{type: t, mttf: 2}", "{type: t, life: {fixed: {value: 1}}}"]
)
def test_varying_a_key_that_no_component_inherits_is_refused(tmp_path, component):
    path = write(
        tmp_path, f"time: 1\ntypes: {{t: &t {{mttf: 1}}}}\ncomponents: {{a: {component}}}\nstructure: a"
    )
    with pytest.raises(sj.InputError, match="changes nothing"):
        load_variant(path, {"types.t.mttf": "5"})
