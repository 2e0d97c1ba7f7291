"""Running a Python file of the user's: a scenario or a policy."""

import sys
from os.path import abspath, dirname, join
from types import ModuleType

from nodes.files import as_utf8

_folders: list[str] = []  # of the scripts so far


def is_script(name: str) -> bool:
    return name.lower().endswith(".py")


def run_script(path: str, name: str = "") -> ModuleType:
    """Raises whatever the file does."""
    _import_from(dirname(abspath(path)))
    module = ModuleType(name or f"_script_{hash(path):x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    with open(path, "rb") as file:
        source = as_utf8(file.read())
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _import_from(folder: str) -> None:
    """Lets a script import the files beside it. They come last, so a `random.py` there hides nothing."""
    from pkgutil import iter_modules

    if folder in sys.path and folder not in _folders:
        return
    _folders[:] = [folder, *(each for each in _folders if each != folder)]
    sys.path[:] = [*(each for each in sys.path if each not in _folders), *_folders]
    # Two scripts in two folders may each have a helpers.py.
    names = {each.name for each in iter_modules([folder])}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__file__", None) or ""
        if top in names and any(file.startswith(join(other, top)) for other in _folders[1:]):
            del sys.modules[name]


def describe_failure(error: Exception, path: str) -> str:
    """One line for an exception, with the last line that it came through in the file or one beside it."""
    from traceback import extract_tb

    frames = extract_tb(error.__traceback__)
    folder = dirname(abspath(path))
    own = [f for f in frames if is_script(f.filename) and dirname(abspath(f.filename)) == folder]
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else path
    return f"{place}: {type(error).__name__}: {error}"
