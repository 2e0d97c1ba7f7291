"""Every choice about a replay, as plain data."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field

from cachebed.traces.reader import Paths, path_list, short_name
from cachebed.traces.selection import window_bounds
from cachebed.workloads.arrivals import Arrivals, Visit
from cachebed.workloads.load import Amount, Load
from cachebed.workloads.replay.log import Log, Wanted, read_log
from cachebed.workloads.replay.part import Part, part_of
from cachebed.workloads.replay.playback import play
from nodes.errors import UsageError
from nodes.units import parse_share

_FASTEST = 1e9


@dataclass(frozen=True)
class Replay:
    """A log's requests, with their order, sizes and clients. Every object is cacheable and never changes.

    - `path`: a file, a folder, a pattern, or a list of them.
    - `columns`, `log_format`: how to read it, as for `read_trace`.
    - `speed`: keeps the log's own times, so many times as fast. By default the load sets the times.
    - `window`: a stretch of time, such as `"2h..3h"` from the first line, or two dates.
    - `sample`: a share of the objects, which the seed picks. Scale the caches alike.
    - `uncacheable`: adds other methods and statuses and aborted transfers, each as a GET with `no-store`.
    - `tunnels`: adds `CONNECT` tunnels as load on the links. They pass no cache.
    - `mask`: keeps the log's hosts, paths and queries out of the result.
    """

    path: Paths
    columns: Mapping[str, str] | None = field(default=None, hash=False)
    _: KW_ONLY
    speed: float | None = None
    window: str | None = None
    sample: Amount = 1
    uncacheable: bool = False
    tunnels: bool = False
    mask: bool = False
    log_format: str | None = None

    def __post_init__(self) -> None:
        speed = self.speed
        if speed is not None and not (isinstance(speed, int | float) and 1 / _FASTEST <= speed <= _FASTEST):
            raise UsageError(f"a trace's speed must be above 0, like 60 for an hour a minute, not {speed!r}")
        if not self.share:
            raise UsageError(f"a sample of {self.sample} holds nothing; give a share like 10%")
        if self.window is not None:
            window_bounds(self.window, 0)

    @property
    def share(self) -> float:
        return parse_share(self.sample)

    def part(self, seed: int) -> Part:
        return part_of(self._log(), self.window, self.share, seed, self.speed is not None)

    def _log(self) -> Log:
        columns = tuple((name, str(column)) for name, column in (self.columns or {}).items())
        paths = tuple(path_list(self.path))
        chosen = self.window, self.share, self.uncacheable, self.tunnels, self.log_format
        return read_log(Wanted(paths, columns, *chosen))

    def play(self, load: Load, largest: int, seed: int) -> Arrivals:
        return play(self.part(seed), self.speed, self.mask, load, largest)

    def visits(self, seed: int) -> Iterator[Visit]:
        yield from self.part(seed).visits(self.mask)

    def describe(self) -> str:
        options = {
            f"window {self.window}": self.window,
            f"a sample of {100 * self.share:g}%": self.share < 1,
            f"its own times at speed {self.speed or 0:g}": self.speed,
            "with uncacheable requests": self.uncacheable,
            "with tunnels": self.tunnels,
            f"columns {' '.join(self._named_columns())}": self.columns,
        }
        name = f"a masked trace of {len(self._log().time):,} lines" if self.mask else short_name(self.path)
        return ", ".join([f"replay of {name}", *(text for text, chosen in options.items() if chosen)])

    def note(self, requests: int, exhausted: bool) -> str | None:
        if self.speed:
            return None
        if exhausted:
            return f"The trace has only {requests:,} usable requests, so the run ends before the load does."
        return f"The trace was cut to fit the run: only its first {requests:,} usable requests are replayed."

    def flags(self) -> list[str]:
        """The same choices as words of a command line, which results store."""
        pairs = [("--trace", path) for path in (["FILE"] if self.mask else path_list(self.path))]
        pairs += (("--column", column) for column in self._named_columns())
        pairs += [("--log-format", self.log_format)] if self.log_format else []
        pairs += [("--trace-speed", f"{self.speed:.15g}")] if self.speed else []
        pairs += [("--trace-window", self.window)] if self.window else []
        pairs += [("--trace-sample", str(self.sample))] if self.share < 1 else []
        switches = (f"--trace-{name}" for name in ("uncacheable", "tunnels", "mask") if getattr(self, name))
        return [*(word for pair in pairs for word in pair), *switches]

    def _named_columns(self) -> list[str]:
        return [f"{name}={column}" for name, column in (self.columns or {}).items()]
