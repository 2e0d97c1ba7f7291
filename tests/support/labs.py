"""Running the real command, as a user would."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path

from cachebed.lab.isolation import isolated, lab_environment

CACHEBED = [sys.executable, "-m", "cachebed"]


def cachebed(*arguments, **options):
    command = [*CACHEBED, *map(str, arguments)]
    return subprocess.run(command, env=lab_environment(), capture_output=True, text=True, **options)


def start_cachebed(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*CACHEBED, *map(str, arguments)], env=lab_environment(), **pipes | options)


def write_scenario(folder, body, name="trial"):
    path = Path(folder, f"{name}.py")
    path.write_text("from cachebed import *\n" + textwrap.dedent(body))
    return path


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


_TIMING_PROBLEMS = ("fell behind", "missed calibration", "CPU saturated")


def run_valid(scenario, folder, *arguments):
    """The folder of a valid run. A run that the machine's own noise spoilt is made again, twice at most."""
    for attempt in range(3):
        out = Path(folder, f"result{attempt}")
        done = cachebed("run", scenario, "--out", out, *arguments)
        if done.returncode != 3:
            break
        if not all(any(text in each for text in _TIMING_PROBLEMS) for each in summary_of(out)["problems"]):
            break
    assert done.returncode == 0, done.stdout + done.stderr
    return out


def run_isolated(function, *arguments):
    """Calls a test module's function inside new namespaces, and returns its result through JSON."""
    call = (
        "import json, runpy, sys; "
        "print(json.dumps(runpy.run_path(sys.argv[1])[sys.argv[2]](*json.loads(sys.argv[3]))))"
    )
    words = [function.__code__.co_filename, function.__name__, json.dumps(arguments)]
    command = isolated(sys.executable, "-c", call, *words)
    done = subprocess.run(command, env=lab_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])
