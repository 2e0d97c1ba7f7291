"""A map that forgets, at no cost for each entry."""

from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    """An entry lasts from one to two periods after it was last put; less if `limit` come in one."""

    def __init__(self, period_s: float, limit: int) -> None:
        self._period_s, self._limit = period_s, limit
        self._young: dict[int, _Value] = {}
        self._old: dict[int, _Value] = {}
        self._turned_at = 0.0

    def __len__(self) -> int:
        return len(self._young) + len(self._old)

    def get(self, key: int) -> _Value | None:
        value = self._young.get(key)
        return self._old.get(key) if value is None else value

    def put(self, key: int, value: _Value) -> None:
        if len(self._young) >= self._limit:
            self._old, self._young = self._young, {}
        self._young[key] = value

    def age(self, now: float) -> bool:
        """Whether a period has ended."""
        if now < self._turned_at + self._period_s:
            return False
        self._old, self._young, self._turned_at = self._young, {}, now
        return True
