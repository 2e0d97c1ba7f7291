"""The values of a scenario that `--set` and `--scale` change."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from nodes.errors import UsageError, unknown
from nodes.units import parse_duration, parse_rate, parse_share, parse_size

SCALES = ("quick", "paper")
T = TypeVar("T")
Written = str | float


class Setting(Generic[T]):
    """An attribute of `Settings`, which reads as its parsed value. Make one with a method below.

    Each takes a `default`, and a few words `about` it for `cachebed list`. `paper` is the default at `--scale
    paper`.
    """

    def __init__(
        self, parse: Callable[[str], T], default: Written, about: str, paper: Written | None
    ) -> None:
        self.parse, self.about = parse, about
        self.defaults = {"quick": str(default), "paper": str(default if paper is None else paper)}

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, settings: "Settings", owner: type) -> T:
        written = settings.written[self.name]
        try:
            return self.parse(written)
        except UsageError as error:
            raise UsageError(f"{self.name}={written}: {error}") from None

    @staticmethod
    def count(
        default: int, about: str, *, paper: int | None = None, least: int = 1, most: int = 10**7
    ) -> "Setting[int]":
        """A whole number from `least` to `most`."""
        return Setting(lambda text: _count(text, least, most), default, about, paper)

    @staticmethod
    def number(default: float, about: str, *, paper: float | None = None) -> "Setting[float]":
        """A number, zero or more."""
        return Setting(_number, default, about, paper)

    @staticmethod
    def size(default: Written, about: str, *, paper: Written | None = None) -> "Setting[int]":
        """It reads as bytes."""
        return Setting(parse_size, default, about, paper)

    @staticmethod
    def duration(default: Written, about: str, *, paper: Written | None = None) -> "Setting[float]":
        """It reads as seconds."""
        return Setting(parse_duration, default, about, paper)

    @staticmethod
    def rate(default: Written, about: str, *, paper: Written | None = None) -> "Setting[float]":
        """It reads as bit/s."""
        return Setting(parse_rate, default, about, paper)

    @staticmethod
    def share(default: Written, about: str, *, paper: Written | None = None) -> "Setting[float]":
        """It reads as a number from 0 to 1."""
        return Setting(parse_share, default, about, paper)

    @staticmethod
    def text(default: str, about: str, *choices: str, paper: str | None = None) -> "Setting[str]":
        """One of `choices`, or any text if there are none."""

        def parse(text: str) -> str:
            if choices and text not in choices:
                raise unknown("value", text, choices)
            return text

        return Setting(parse, default, about, paper)


class Settings:
    """What `--set KEY=VALUE` may change.

    Subclass it, with a `Setting` for each attribute. Then give `scenario()` one parameter, annotated with
    your class.
    """

    def __init__(self, scale: str = "quick", changes: Mapping[str, str] | None = None) -> None:
        if scale not in SCALES:
            raise unknown("scale", scale, SCALES)
        self.written = {name: setting.defaults[scale] for name, setting in self.declared().items()}
        for key, value in (changes or {}).items():
            if key not in self.written:
                raise unknown("setting", key, self.written)
            self.written[key] = value
        for name in self.written:
            getattr(self, name)  # a wrong value must show now, used or not

    @classmethod
    def declared(cls) -> dict[str, Setting[Any]]:
        members = (member for base in reversed(cls.__mro__) for member in vars(base).items())
        return {name: value for name, value in members if isinstance(value, Setting)}


def _number(text: str) -> float:
    try:
        if 0 <= (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise UsageError("it must be a number, zero or more")


def _count(text: str, least: int, most: int) -> int:
    try:
        if least <= (value := int(text)) <= most:
            return value
    except ValueError:
        pass
    raise UsageError(f"it must be a whole number from {least} to {most}")
