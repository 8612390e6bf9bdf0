"""Readers and writers: `text` makes cells, `tables` columns and `floors` walls; `formats` has the rest."""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
