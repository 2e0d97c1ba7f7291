"""Whether the timing errors that a report states are true, on a machine that is disturbed on purpose.

    python -m benchmarks.noise FOLDER quiet quiet quiet quarter half one two stopped
    python -m benchmarks.noise FOLDER

Each condition adds one run of each scenario to FOLDER. Then all its runs are judged. A figure is right if it
lies within the range of the quiet runs, widened by its stated error. The exit status is 1 unless
95% of the figures that are called sound are right. A figure that is the same in every run is not counted.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.disturbances import CORES, run_under
from cachebed.analysis.summarising import summarise
from cachebed.analysis.summary import RunSummary
from cachebed.analysis.validity import TIMING
from cachebed.campaign.own_studies import studies_of
from cachebed.metrics.figures import numbers_in
from cachebed.results.reading import read_result

SCENARIOS = ("congestion", "proxy-failure")
_DOCTOR = "doctor.txt"


def measure(folder: Path, scenario: str, condition: str) -> None:
    place = folder / scenario / f"{condition}-{len(list(folder.glob(f'{scenario}/{condition}-*'))) + 1}"
    place.mkdir(parents=True)
    run = ["run", scenario, "--retry=0", f"--out={place / 'result'}"]
    for arguments, name in ((["doctor"], _DOCTOR), (run, "run.txt")):
        with (place / name).open("wb") as log:
            run_under(condition, arguments, log)


class Trial(NamedTuple):
    condition: str
    summary: RunSummary
    foretold: bool  # that it would not be valid

    def figures(self, arm: str) -> dict[str, float]:
        """Empty if the arm was refused outright."""
        if any(not check.passed and check.name != TIMING for check in self.summary.checks[arm]):
            return {}
        return numbers_in(self.summary.arms[arm].by_seed[self.summary.manifest.seed])


def read_trial(place: Path) -> Trial:
    result = read_result(place / "result")
    foretold = "not be valid" in (place / _DOCTOR).read_text()
    return Trial(place.name.partition("-")[0], summarise(result, studies_of(result.manifest)), foretold)


def verdicts(trial: Trial, trials: Sequence[Trial]) -> Iterator[tuple[str, str]]:
    """Each figure's path, and "right", "wrong" or "unsound". A quiet run is judged by the others."""
    quiet = [each for each in trials if each.condition == "quiet" and each is not trial]
    for arm, entry in trial.summary.arms.items() if quiet else ():
        truths, everyones = ([each.figures(arm) for each in group] for group in (quiet, trials))
        for path, value in trial.figures(arm).items():
            if not (timing := entry.named(path).timing).is_sound:
                yield path, "unsound"
            elif any(figures.get(path) != value for figures in everyones if figures):
                seen = [figures[path] for figures in truths if path in figures]
                error = timing.total
                yield path, "right" if seen and min(seen) - error <= value <= max(seen) + error else "wrong"


def judge(folder: Path) -> bool:
    total = Counter[str]()
    print(f"{'':24}{'runs':>5}{'valid':>6}{'foretold':>9}{'unsound':>8}{'sound':>6}{'right':>7}")
    for scenario in sorted(path for path in folder.iterdir() if path.is_dir()):
        trials = [read_trial(path.parents[1]) for path in sorted(scenario.glob("*/result/report.html"))]
        for condition in CORES:
            if own := [trial for trial in trials if trial.condition == condition]:
                found = Counter(verdict for trial in own for _, verdict in verdicts(trial, trials))
                total += found if condition != "quiet" else Counter()
                summaries, sound = [trial.summary for trial in own], found["right"] + found["wrong"]
                print(
                    f"{scenario.name:15}{condition:9}{len(own):5}{sum(each.valid for each in summaries):6}"
                    f"{sum(trial.foretold for trial in own):9}{found['unsound']:8}{sound:6}"
                    + (f"{found['right'] / sound:7.1%}" if sound else "")
                )
    sound = total["right"] + total["wrong"]
    print(f"In the disturbed runs, {total['right']:,} of {sound:,} sound figures were right.")
    return total["right"] >= 0.95 * sound > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("conditions", nargs="*", metavar="CONDITION", help=", ".join(CORES))
    parser.add_argument("--scenarios", nargs="+", default=SCENARIOS)
    options = parser.parse_args()
    if wrong := set(options.conditions) - CORES.keys():
        parser.error(f"no such condition: {wrong.pop()}")
    for condition in options.conditions:
        for scenario in options.scenarios:
            measure(options.folder, scenario, condition)
    return 0 if judge(options.folder) else 1


if __name__ == "__main__":
    sys.exit(main())
