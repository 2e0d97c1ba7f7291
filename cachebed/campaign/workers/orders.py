"""What goes to a worker, and what comes back. Each is a zip archive with a message inside."""

import hashlib
import io
import shutil
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar
from zipfile import ZIP_DEFLATED, ZipFile

import msgspec

from cachebed.campaign.needs import Needs, needs_of
from cachebed.results.records import Machine
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import PreparedArm
from nodes.files import read_json

T = TypeVar("T")
ORDER, ANSWER = "order.zip", "answer.zip"
INPUTS, COPIES, RECORDS = "inputs", "copies", "records"  # folders in the archives
_MESSAGE = "message.json"
_PACKAGES = ("cachebed", "nodes", "scenarios", "topologies")


class Hello(msgspec.Struct, frozen=True):
    code: dict[str, str]
    machine: Machine
    problem: str | None  # why the engine cannot run there

    def objection(self, ours: Mapping[str, str]) -> str | None:
        if ours["Python"] != self.code.get("Python"):
            return f"it has Python {self.code.get('Python')}, and this machine has {ours['Python']}"
        if differing := sorted({name for name, _ in ours.items() ^ self.code.items()}):
            more = f" and {len(differing) - 1:,} more" if differing[1:] else ""
            return f"it has other code than this machine, in {differing[0]}{more}"
        return self.problem


class Order(msgspec.Struct, frozen=True):
    plan: Plan
    needs: Needs
    files: list[str]  # the user's, by their absolute paths
    folder: str  # the user's current one
    lock: bool
    code: dict[str, str]


class Answer(msgspec.Struct, frozen=True):
    failure: str | None


def order_for(arm: PreparedArm, files: list[str], lock: bool, code: dict[str, str]) -> bytes:
    with tempfile.TemporaryDirectory() as inputs:
        arm.write_inputs(Path(inputs))
        order = Order(arm.plan, needs_of(arm), files, str(Path.cwd()), lock, code)
        return pack(order, files_in(Path(inputs), INPUTS) | {f"{COPIES}{path}": Path(path) for path in files})


def take_answer(answer: bytes, place: Path) -> str | None:
    """The folder takes its place only once it is whole. Returns why the job failed."""
    draft = place.with_name(f".{place.name}.arriving")
    shutil.rmtree(draft, ignore_errors=True)
    failure = unpack(answer, draft, Answer).failure
    if (draft / RECORDS).exists():
        (draft / RECORDS).rename(place)
    shutil.rmtree(draft)
    return failure


def files_in(folder: Path, name: str) -> dict[str, Path]:
    return {f"{name}/{path.relative_to(folder)}": path for path in folder.rglob("*") if path.is_file()}


def pack(message: msgspec.Struct, files: Mapping[str, Path]) -> bytes:
    with ZipFile(
        data := io.BytesIO(), "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        archive.writestr(_MESSAGE, msgspec.json.encode(message))
        for name, path in files.items():
            archive.write(path, name)
    return data.getvalue()


def unpack(data: bytes, folder: Path, expected: type[T]) -> T:
    with ZipFile(io.BytesIO(data)) as archive:
        archive.extractall(folder)  # which keeps every file inside it
    return read_json(folder / _MESSAGE, expected)


def package_folders() -> list[Path]:
    specs = map(find_spec, _PACKAGES)
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


def own_code() -> dict[str, str]:
    """Python's version, and a digest of each source file."""
    code = {"Python": "{}.{}".format(*sys.version_info)}
    for folder in package_folders():
        for path in sorted(folder.rglob("[!.]*.py")):
            source = path.read_bytes().replace(b"\r\n", b"\n")
            code[str(path.relative_to(folder.parent))] = hashlib.sha256(source).hexdigest()[:16]
    return code
