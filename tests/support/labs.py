"""Running the real command, as a user would."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path

from cachebed.analysis.validity import TIMING_CHECKS
from cachebed.engines.mininet.isolation import isolated, lab_environment
from tests.support.stolen import watch_stolen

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


def run_untimed(*arguments, out):
    """For a test that does not rest on fine timing. An arm runs again only if it never got to its load."""
    done = cachebed(*arguments, "--out", out, "--retry=0")
    if done.returncode == 3 and "missed calibration" in str(summary_of(out)["problems"]):
        done = cachebed(*arguments, "--out", out, "--retry=0", "--resume")
    assert done.returncode in (0, 3), done.stderr
    return done


def _assert_only_timing_failed(out, done):
    assert all(each["check"] in TIMING_CHECKS for each in summary_of(out)["failed_checks"]), done.stdout


def run_correct(scenario, folder, *arguments):
    """The folder of a run that passed every check but those of timing, for a test that judges no latency."""
    out = Path(folder, "result")
    done = run_untimed("run", scenario, *arguments, out=out)
    _assert_only_timing_failed(out, done)
    return out


def run_sound(scenario, folder, *arguments):
    """The folder of a run that is valid, or failed only timing checks while the host withheld CPU time."""
    out, stolen = Path(folder, "result"), watch_stolen()
    done = cachebed("run", scenario, "--out", out, *arguments, "--retry=0")
    if done.returncode == 3 and (stolen() < 0.01 or "missed calibration" in str(summary_of(out)["problems"])):
        done = cachebed("run", scenario, "--out", out, *arguments, "--resume", "--retry=2")
    if done.returncode == 3 and stolen() >= 0.01:
        _assert_only_timing_failed(out, done)
    else:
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
