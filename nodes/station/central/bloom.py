"""A counting Bloom filter over keys that are already uniform hashes."""

HASHES = 5
_FULL = 255


class CountingBloom:
    def __init__(self, counters: int) -> None:
        self._counts = bytearray(counters)

    def __contains__(self, key: bytes) -> bool:
        return all(self._counts[place] for place in self._places(key))

    def add(self, key: bytes) -> None:
        for place in self._places(key):
            self._counts[place] = min(_FULL, self._counts[place] + 1)

    def remove(self, key: bytes) -> None:
        """A full counter has lost count and stays full: that errs towards a wasted lookup, not a lost hit."""
        if key in self:
            for place in self._places(key):
                if self._counts[place] < _FULL:
                    self._counts[place] -= 1

    def _places(self, key: bytes) -> set[int]:
        return {int.from_bytes(key[4 * n : 4 * n + 4]) % len(self._counts) for n in range(HASHES)}
