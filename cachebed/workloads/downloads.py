"""A workload with a few long downloads beside its visits."""

from dataclasses import dataclass, replace

from cachebed.workloads.schedule import Request, Schedule, Workload, merged
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import format_size

DOWNLOAD_SITE = "http://downloads.test/"
MAX_DOWNLOADS = 1000
_APART_S = 0.1  # or all would leave slow start on the same loss


@dataclass(frozen=True, kw_only=True)
class WithDownloads(Workload):
    """Each download is one request for an object that no cache may keep."""

    downloads: int
    download_bytes: int
    from_s: float

    def describe(self) -> str:
        size = format_size(self.download_bytes)
        return f"{super().describe()}; from {self.from_s:g} s, {self.downloads} downloads of {size}"

    def schedule(self, seed: int) -> Schedule:
        if self.downloads > MAX_DOWNLOADS:
            raise UsageError(f"there may be {MAX_DOWNLOADS:,} downloads, not {self.downloads:,}")
        visits = super().schedule(seed)
        apart = min(_APART_S, 1 / max(1, self.downloads))
        downloads = [
            Request(
                self.from_s + n * apart,
                n,
                WebObject(f"{DOWNLOAD_SITE}{n + 1}.iso", self.download_bytes, None),
            )
            for n in range(self.downloads)
        ]
        return merged([visits, replace(visits, requests=downloads, manners={}, users=())])
