"""A class or a function as an entry of the reference: its signature, its docstring, and its public methods.

An argument is public, and so is shown, only if the docstring or the section's opening names it.
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from inspect import Parameter
from typing import Any, NamedTuple

import msgspec
from mininet.topo import Topo


class Section(NamedTuple):
    title: str
    opening: str
    entries: Sequence[Callable[..., Any]] = ()
    methods: Mapping[type, str] = {}  # the public ones, parted by spaces

    def text(self) -> str:
        entries = [part for entry in self.entries for part in self._entry(entry)]
        return "".join(f"{part}\n\n" for part in [f"## {self.title}", self.opening.strip(), *entries] if part)

    def unexplained(self, entry: Callable[..., Any]) -> list[str]:
        told = f"{self.opening} {entry.__doc__}"
        return [each.name for each in _parameters(entry) if f"`{each.name}`" not in told]

    def _entry(self, entry: Any) -> Iterator[str]:
        yield f"### {entry.__name__}"
        methods = self.methods.get(entry, "").split()
        if len(self.unexplained(entry)) < len(_parameters(entry)) and not _only_handed_out(entry):
            call = textwrap.wrap(_call(entry, self.unexplained(entry)), 100, subsequent_indent="    ")
            yield "\n".join(["```text", *call, "```"])
        yield inspect.cleandoc(entry.__doc__)
        for method in (getattr(entry, name) for name in methods):
            call = "async " * inspect.iscoroutinefunction(method) + f"{entry.__name__}.{_call(method)}"
            yield f"**`{call}`** {inspect.getdoc(method) or ''}".strip()


def _only_handed_out(entry: Any) -> bool:
    """Users get these from cachebed, or from their methods, and never call the class."""
    return entry.__name__ in ("Setting", "Site", "CacheNode", "Policy", "RankedPolicy")


def _parameters(entry: Any) -> list[Parameter]:
    if isinstance(entry, type) and issubclass(entry, Exception):
        return []
    is_topology = isinstance(entry, type) and issubclass(entry, Topo)
    parameters = inspect.signature(entry.build if is_topology else entry).parameters
    return [each for name, each in parameters.items() if name != "self"]


def _call(entry: Any, hidden: Sequence[str] = ()) -> str:
    shown, by_name = [], False
    for each in _parameters(entry):
        if each.name in hidden:
            by_name = True  # those after it no longer have their places
            continue
        kind = Parameter.KEYWORD_ONLY if by_name else each.kind
        if kind is Parameter.POSITIONAL_ONLY:
            kind = Parameter.POSITIONAL_OR_KEYWORD
        default = each.default if each.default is each.empty else _Literal(_default(entry, each))
        shown.append(Parameter(each.name, kind, default=default))
    return f"{entry.__name__}{inspect.Signature(shown)}"


class _Literal(str):
    __repr__ = str.__str__


def _default(entry: Any, parameter: Parameter) -> str:
    if repr(parameter.default) != "<factory>":
        return _written(parameter.default)
    fields = dataclasses.fields(entry) if dataclasses.is_dataclass(entry) else msgspec.structs.fields(entry)
    factory = next(each.default_factory for each in fields if each.name == parameter.name)
    return "{}" if factory() == {} else f"{factory.__name__}()"


def _written(value: object) -> str:
    if isinstance(value, msgspec.Struct):
        fields = [(each, getattr(value, each.name)) for each in msgspec.structs.fields(value)]
        given = [f"{field.name}={_written(each)}" for field, each in fields if each != field.default]
        return f"{type(value).__name__}({', '.join(given)})"
    if type(value) is int and value >= 10_000:
        return f"{value:_}"
    return re.sub(r"'(.*?)'", r'"\1"', repr(value))
