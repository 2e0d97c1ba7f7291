"""The user's files that a lab opens, such as a node or a policy. Planning has used up the others."""

import ast
import os
import site
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cachebed.campaign.workers.orders import package_folders
from cachebed.scenario.plan import Plan
from nodes.scripts import is_script

_SYSTEM = (
    *("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/sbin", "/sys", "~/.cache"),
    *(f"/usr/{name}" for name in ("bin", "lib", "lib64", "local/bin", "local/lib", "sbin", "share")),
)


def files_for(plans: Iterable[Plan], scripts: Iterable[Path]) -> list[str]:
    """A program goes only if it lies beside a scenario."""
    commands, homes = (
        [s.command for plan in plans for s in plan.services],
        {s.absolute().parent for s in scripts},
    )
    values = {path_in(word) for command in commands for word in command[1:]}
    waiting = [Path(os.path.abspath(value)) for value in values if os.path.isabs(value)]
    waiting += (Path(command[0]) for command in commands if homes.intersection(Path(command[0]).parents))
    installed, found = _installed(), set()
    while waiting:
        path = waiting.pop()
        if path not in found and not installed.intersection(path.parents) and os.path.isfile(path):
            found.add(path)
            waiting += _named_by(path) if is_script(path.name) else ()
    return sorted(map(str, found))


def path_in(word: str) -> str:
    """The word, or the value of a flag."""
    return word.partition("=")[2] if word.startswith("-") else word


def _installed() -> set[Path]:
    """A worker has its own of these."""
    python = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")]
    python += [*site.getsitepackages(), site.getusersitepackages()]
    return {*package_folders(), *(Path(each).expanduser() for each in (*python, *_SYSTEM))}


def _named_by(script: Path) -> Iterator[Path]:
    """The modules beside it that it imports, and the files that its strings name by a relative path."""
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(script.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None)
                for name in [module] if module else [alias.name for alias in node.names]:
                    top = script.parent / name.partition(".")[0]
                    yield top.with_suffix(".py")
                    yield from top.rglob("*.py")
            elif (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and not os.path.isabs(node.value)
            ):
                yield from (Path(os.path.abspath(folder / node.value)) for folder in (script.parent, Path()))
