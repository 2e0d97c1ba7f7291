"""Noticing a record that is cut short or missing, so that it gives no figure."""

from pathlib import Path

import msgspec

from cachebed.results.folder import read_stored, write_json
from cachebed.results.records import EVENTS, FORMAT, LOGS, SAMPLES, SIZES
from cachebed.scenario.plan import CLIENT_RECORDS
from nodes.errors import UsageError


class DamagedError(UsageError):
    def __init__(self, path: Path, how: str = "") -> None:
        super().__init__(f"{path} is {how or ('cut short' if path.exists() else 'missing')}")


class Sizes(msgspec.Struct, frozen=True, kw_only=True):
    """Of an arm's records when its run was over. A copy with other line ends is no shorter."""

    format: int = FORMAT
    requests: int  # not in bytes, since a spreadsheet may save the file again
    bytes: dict[str, int]  # by the path in the arm's folder


def record_sizes(folder: Path, requests: int) -> None:
    files = [folder / EVENTS, *folder.glob(SAMPLES), *folder.glob("*.pcap"), *(folder / LOGS).iterdir()]
    kept = sorted(file for file in files if file.is_file() and not file.name.endswith(CLIENT_RECORDS))
    sizes = {str(file.relative_to(folder)): file.stat().st_size for file in kept}
    write_json(folder / SIZES, Sizes(requests=requests, bytes=sizes))


def read_sizes(folder: Path) -> Sizes | None:
    """None while a run is under way, if it was killed, and in an older result."""
    return read_stored(folder, SIZES, Sizes) if (folder / SIZES).exists() else None


def whole_files(folder: Path, sizes: Sizes | None, pattern: str) -> list[Path]:
    """The files that match. It is an error if one is not all there."""
    for name, size in sizes.bytes.items() if sizes else ():
        if Path(name).match(pattern) and not (
            (folder / name).exists() and (folder / name).stat().st_size >= size
        ):
            raise DamagedError(folder / name)
    return sorted(folder.glob(pattern))
