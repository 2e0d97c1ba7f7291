"""Running a Python file of the user's: a scenario or a policy."""

import codecs
import sys
from os.path import abspath
from types import ModuleType


def is_script(name: str) -> bool:
    return name.lower().endswith(".py")


def run_script(path: str) -> ModuleType:
    """Raises whatever the file does."""
    module = ModuleType(f"_script_{hash(path):x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    with open(path, "rb") as file:
        source = file.read()
    # PowerShell's > writes UTF-16, which Python itself refuses.
    wide = source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    exec(compile(source.decode("utf-16") if wide else source, path, "exec", dont_inherit=True), vars(module))
    return module


def describe_failure(error: Exception, path: str) -> str:
    """One line for an exception out of the file, with the line of it that it came through."""
    from traceback import extract_tb

    frames = extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if abspath(frame.filename) == abspath(path)]
    place = f"{path}, line {lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {error}"
