"""The public names of the package, and the methods and properties of its public classes."""

import functools
import inspect

import sojourn as sj

NAMES = [name for name in sj.__all__ if name != "__version__"]


def members(kind):
    """Each public method and property by name, as a function, but for those that a public base has."""
    public = [getattr(sj, name) for name in NAMES]
    bases = [base for base in kind.__mro__[1:] if base in public]
    found = {}
    for owner in reversed(kind.__mro__):
        ours = owner.__module__.partition(".")[0] in ("sojourn", kind.__module__.partition(".")[0])
        if ours and not any(issubclass(base, owner) for base in bases):
            found |= {name: function_of(member) for name, member in vars(owner).items()}
    return {name: function for name, function in found.items() if function and not name.startswith("_")}


def function_of(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member if inspect.isfunction(member) else None
