"""A Mininet testbed for cooperative web caching. The names in `__all__` are its public API."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cachebed._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # On first use only: every node starts through this package, and must stay lean.
        from importlib import import_module

        if name == "__all__" or name[:1].isupper() or name == "figure":
            return getattr(import_module("cachebed._api"), name)
        raise AttributeError(f"module 'cachebed' has no attribute {name!r}")
