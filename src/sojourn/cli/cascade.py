"""`sojourn cascade`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sojourn.cli.options import ModelFile, with_flags
from sojourn.cli.output import Output
from sojourn.errors import InputError
from sojourn.report.command import flag
from sojourn.runtime.settings import AnalyzeOptions

if TYPE_CHECKING:
    from sojourn.model.cascade import Cascade


def _target(placeholder: str, text: str) -> Any:
    return Option(metavar=placeholder, help=text, rich_help_panel="Further passage times")


@with_flags(but=("precision", "previous", "draws", "histories", "sensitivity", "hybrid"))
def cascade(
    model: ModelFile,
    *,
    count: Annotated[list[int] | None, _target("K", "Until K objects are affected at once.")] = None,
    all_of: Annotated[list[str] | None, _target("A,B", "Until all of these are.")] = None,
    any_of: Annotated[list[str] | None, _target("A,B", "Until one of these is.")] = None,
    output_below: Annotated[list[float] | None, _target("LEVEL", "Until the output is below this.")] = None,
    options: AnalyzeOptions,
    output: Output,
) -> None:
    """How fast a failure spreads from object to object, and where a barrier helps most."""
    from sojourn.api import analysis as api
    from sojourn.model.cascade import Cascade

    loaded = api.as_model(model, options.encoding)
    asked = {"count": count, "all_of": all_of, "any_of": any_of, "output_below": output_below}
    if options.only and any(asked.values()):
        raise InputError("--only leaves out the further passage times", remedy="Give one or the other.")
    with api.naming(model):
        if not isinstance(loaded, Cascade):
            raise InputError("this model has no 'cascade' key", remedy="For a system, use `sojourn analyze`.")
        for key, values in asked.items():
            for value in values or ():
                loaded = _with_target(loaded, key, value)
        result = api.analyze(loaded, **vars(options))
    output.deliver(result)


def _with_target(model: "Cascade", key: str, value: Any) -> "Cascade":
    from sojourn.model.cascade import Target

    label = f"{value} affected" if key == "count" else f"{key.replace('_', ' ')} {value}".removesuffix(".0")
    if isinstance(value, str):
        value = [value] if value in model.objects else [name.strip() for name in value.split(",")]
    try:
        return replace(model, targets={**model.targets, label: Target(**{key: value})})
    except InputError as error:
        error.place = (flag(key),)
        raise
