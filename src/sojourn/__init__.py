"""Sojourn: the reliability of repairable, aging, multistate systems.

The names in `__init__.pyi` are the whole public API; the modules behind them are not. Each is imported
on first use, so that the command starts quickly.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
