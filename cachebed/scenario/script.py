"""Finding and running the script that declares a scenario."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from cachebed.scenario.model import Scenario
from cachebed.scenario.settings import Settings
from nodes.errors import UsageError, unknown
from nodes.scripts import describe_failure, is_script, run_script


@dataclass(frozen=True)
class Script:
    name: str
    path: Path
    about: str
    settings_type: type[Settings]
    declare: Callable[..., object]

    def scenario(self, settings: Settings) -> Scenario:
        with blamed_on(self.path):
            takes_settings = bool(inspect.signature(self.declare).parameters)
            scenario = self.declare(settings) if takes_settings else self.declare()
        if not isinstance(scenario, Scenario):
            raise UsageError(f"{self.path}: scenario() must return a Scenario")
        return scenario


def bundled() -> dict[str, Path]:
    package = find_spec("scenarios")
    assert package and package.origin
    scripts = sorted(Path(package.origin).parent.glob("[!_]*.py"))
    return {path.stem.replace("_", "-"): path for path in scripts}


def load_script(name_or_file: str) -> Script:
    path, name = Path(name_or_file), name_or_file
    if name in bundled():
        path = bundled()[name]
    elif not is_script(name):
        raise unknown("scenario", name, bundled())
    elif not path.is_file():
        raise UsageError(f"there is no scenario file {name!r}")
    else:
        name = path.stem
    with blamed_on(path):
        module = run_script(str(path))
        declare = getattr(module, "scenario", None)
        if not callable(declare):
            raise UsageError(f"{path} defines no function scenario(); copy a bundled scenario to start from")
        parameters = inspect.signature(declare, eval_str=True).parameters.values()
    settings_type = next((parameter.annotation for parameter in parameters), Settings)
    if not (isinstance(settings_type, type) and issubclass(settings_type, Settings)):
        raise UsageError(f"{path}: annotate the parameter of scenario() with its Settings class")
    return Script(name, path, inspect.cleandoc(module.__doc__ or ""), settings_type, declare)


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Turns a script's own mistake into one line that says where it is."""
    try:
        yield
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(describe_failure(error, str(path))) from error
