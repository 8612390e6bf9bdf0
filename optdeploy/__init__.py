"""Plan wireless rechargeable sensor networks, and know how far from optimal the plan is.

The names in `__all__` are the public API. Everything in the subpackages is internal.
"""

import lazy_loader

__version__ = "0.3.0"

# The names are in __init__.pyi. They load on first use, so that `optdeploy --help` answers quickly.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
