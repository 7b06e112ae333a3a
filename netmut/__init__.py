"""Simulate and analyse plant-pollinator communities. docs/api.md describes every public name."""

import lazy_loader

from netmut.version import __version__ as __version__

# The names are in __init__.pyi. Each loads on first use, so that `netmut --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
