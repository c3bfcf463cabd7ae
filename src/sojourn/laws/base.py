"""What durations and trends have in common: they are values, defined by their parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sojourn.runtime.conversion import takes_units, typed_arguments, unconverted
from sojourn.runtime.unit_numbers import UnitNeeded


class Law:
    """An immutable value, equal to another of its class with the same parameters.

    `key` is its name in a model file, and the arguments of its constructor are its keys there:
    the reader, the writer and the schema are all derived from the two. An argument that is annotated as a
    `TimeValue` or a `RateValue` may be text with a unit.
    """

    key: ClassVar[str]
    _units_alike = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        takes_units(cls)

    def __init__(self, **parameters: Any) -> None:
        self._parameters = {name: value for name, value in parameters.items() if value is not None}

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The arguments of the constructor, by name, as they were given.

        Examples
        --------
        >>> sj.Weibull(2, 1000).parameters
        {'shape': 2.0, 'scale': 1000.0}
        """
        return dict(self._parameters)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed.

        Parameters
        ----------
        **changes
            The new values, named as in the constructor.

        Examples
        --------
        >>> sj.Weibull(2, 1000).replace(scale=1500)
        Weibull(shape=2.0, scale=1500.0)
        """
        return type(self)(**(self._parameters | changes))

    def _wait_for_unit(self) -> None:
        """Forget the numbers, which would give answers in a unit that nobody chose."""
        typed = typed_arguments(self)
        parameters = vars(self).get("_parameters", typed)
        vars(self).clear()
        vars(self).update(_typed=typed, _parameters=parameters)

    if not TYPE_CHECKING:  # which would else allow any attribute

        def __getattr__(self, name):
            if not name.startswith("__") and (number := unconverted(self)) is not None:
                raise UnitNeeded(
                    f"{number.text!r} has a unit, and only a model with a unit of time can convert it",
                    remedy="To use a distribution or a trend by itself, give it plain numbers.",
                )
            return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            raise AttributeError(f"{type(self).__name__} is immutable: use .replace() for a changed copy")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and type(other) is type(self) and other._parameters == self._parameters

    def __hash__(self) -> int:
        return hash((type(self), *self._parameters.items()))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({arguments})"
