"""Finds a policy by its name, or in a user's file."""

from functools import cache
from importlib import import_module
from os.path import abspath, expanduser, isfile
from types import ModuleType

from nodes.errors import UsageError, unknown
from nodes.policies.base import Policy
from nodes.scripts import describe_failure, is_script, run_script

# Name -> module in this package, and class.
_BUILT_IN = {
    "lru": ("queues", "Lru"),
    "fifo": ("queues", "Fifo"),
    "lfu": ("ranked", "Lfu"),
    "size": ("ranked", "Size"),
    "delay": ("response_delay", "Delay"),
    "accumulative": ("response_delay", "Accumulative"),
    "gdsf": ("greedy_dual", "Gdsf"),
    "gdsf-delay": ("greedy_dual", "GdsfDelay"),
    "sieve": ("sieve", "Sieve"),
    "s3-fifo": ("s3fifo", "S3Fifo"),
}
NAMES = tuple(_BUILT_IN)


def create(name: str, capacity_bytes: int) -> Policy:
    """An empty cache of `capacity_bytes`. The policy's `name` is one of `NAMES`, or a FILE.py."""
    return find(name)(capacity_bytes)


def find(name: str) -> type[Policy]:
    """The class for one of `NAMES`, in any letter case, or the one that the file `name`.py defines."""
    if is_script(name):
        return _from_file(_path_of(name))
    if name.lower() not in _BUILT_IN:
        raise unknown("policy", name, NAMES)
    module, attribute = _BUILT_IN[name.lower()]
    policy: type[Policy] = getattr(import_module(f"nodes.policies.{module}"), attribute)
    return policy


def from_anywhere(name: str) -> str:
    """The name, checked, as a process in another folder must give it."""
    find(name)
    return _path_of(name) if is_script(name) else name


def _path_of(name: str) -> str:
    return abspath(expanduser(name))


@cache
def _from_file(path: str) -> type[Policy]:
    module = _run_file(path)
    defined = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Policy) and value.__module__ == module.__name__
    }
    # A class that another in the file builds on is a helper.
    finished = list(defined - {base for policy in defined for base in policy.__mro__[1:]})
    if len(finished) != 1:
        found = ", ".join(sorted(policy.__name__ for policy in finished)) or "none"
        raise UsageError(f"{path} must define one subclass of RankedPolicy or Policy; it has {found}")
    policy = finished[0]
    if missing := sorted(policy.__abstractmethods__):
        raise UsageError(f"{path}: {policy.__name__} must define {', '.join(missing)}")
    return policy


def _run_file(path: str) -> ModuleType:
    if not isfile(path):
        raise UsageError(f"policy file {path} does not exist")
    try:
        return run_script(path)
    except Exception as error:
        raise UsageError(f"cannot load policy: {describe_failure(error, path)}") from error
