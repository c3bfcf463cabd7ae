"""`sojourn fit`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from sojourn.api.signatures import LogFitOptions
from sojourn.cli.options import with_flags
from sojourn.cli.output import Output, say, warn
from sojourn.errors import InputError
from sojourn.files.atomic import require_writable
from sojourn.report.text import joined
from sojourn.runtime.options import Option, Options

if TYPE_CHECKING:
    from sojourn.model.component import Component
    from sojourn.results.fit import FitResult
    from sojourn.results.group_types import Types

_LOG = "Failures, counts, states, outages or life data: CSV, TSV or a workbook."


def _component_file(name: str, path: Path) -> Path:
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise InputError(
            "a component is saved as YAML or JSON", remedy="End the name with .yaml.", file=str(path)
        )
    require_writable(path)
    return path


@dataclass(frozen=True, kw_only=True)
class Saving(Options):
    heading = "Saving a component"
    save: Annotated[
        Path | None,
        Option("Write the best model as a component, or with --by as types.", "FILE.yaml", _component_file),
    ] = None
    mttr: Annotated[float | None, Option("The mean time to repair, for a log of failures.", "TIME")] = None
    age: Annotated[float | None, Option("The component's age at time 0; by default new.", "TIME")] = None


@with_flags()
def fit(
    log: Annotated[Path, Argument(metavar="LOG", help=_LOG, show_default=False)],
    options: LogFitOptions,
    saving: Saving,
    output: Output,
) -> None:
    """Whether the equipment in a log is getting worse, which model describes it, and what to expect."""
    from sojourn.api.fitting import fit_for_component
    from sojourn.files.models.type_files import save_fitted
    from sojourn.results.group_types import Types

    result, component, unused = fit_for_component(
        log, options, build=saving.save is not None, mttr=saving.mttr, age=saving.age
    )
    warn(f"--{name} has no effect without --save." for name in unused)
    if isinstance(component, Types):
        assert saving.save is not None
        _deliver_types(result, component, saving.save, output)
        return
    if component and saving.save:
        # First, so that a reader who closes the pipe early cannot lose it.
        save_fitted(component, saving.save, result.unit)
    output.deliver(result)
    if component:
        what = _described(component, None if result.states else result.best)
        say(f"Wrote {what}{_whose(result, options.unit)} to {saving.save}")
        _warn_of_trend("The saved model", result)


def _warn_of_trend(saved: str, result: "FitResult") -> None:
    from sojourn.results.fit_parts import unconfirmed_trend

    if any(map(unconfirmed_trend, result.by_state.values())):
        remedy = "To save a constant rate, give --model hpp."
        warn([f"{saved} has a trend, though the tests find no evidence of one. {remedy}"])


def _whose(result: "FitResult", unit: str | None) -> str:
    if unit is not None:
        return f" for unit {unit},"
    best = (part.models[part.best] for part in result.by_state.values() if part.best)
    return " at the fleet's mean rate," if any(fit.coefficients or fit.unit_effects for fit in best) else ""


def _deliver_types(result: "FitResult", types: "Types", path: Path, output: Output) -> None:
    from sojourn.files.models.type_files import save_fitted

    save_fitted(types.components, path, result.unit)
    output.deliver(result)
    warn(f"No type is written for {name!r}: {reason}." for name, reason in types.lacking.items())
    for name in types.components:
        _warn_of_trend(f"The type {name!r}", result.groups[name])
    names = joined(list(types.components), most=8)
    unit = f", with times in {result.unit}" if result.unit else ""
    say(f"Wrote the types {names} to {path}{unit}. A model file takes them with 'types: {path.name}'.")


def _described(component: "Component", model: str | None) -> str:
    if model and component.states["down"].duration is None:
        return f"the model {model}, which without --mttr is never repaired,"
    if model:
        return f"the model {model}, on the {component.clock} clock,"
    values = [f"{name} = {state.value:g}" for name, state in component.states.items()]
    return f"the component, with {joined(values, most=8)},"
