"""Whether the collapse loads of real labs are what the uplink allows, seed by seed.

    ./lab run congestion --arm direct --arm proxy --repeat 10 --retry 2 --out results/ten
    python -m benchmarks.collapse results/ten [MORE...] [--plot FILE.svg]

With no cache, the collapse load must be 0.8 to 1.1 times the uplink's rate. A cache sends only its misses
over the uplink, so the proxy's must be within 15% of that load over (1 - its byte hit ratio).
The exit status is 1 if a seed misses either. --plot saves the opening chart of the first folder.
"""

import argparse
import sys
from pathlib import Path

from cachebed.analysis.collapse import collapse_figures
from cachebed.analysis.figures import arm_figures
from cachebed.analysis.summarising import summarise
from cachebed.analysis.validity import check_validity
from cachebed.report.collapse import STUDY
from cachebed.results.reading import ArmRun, Result, read_result
from nodes.errors import UsageError

DIRECT_RANGE, PROXY_TOLERANCE = (0.8, 1.1), 0.15


def against_physics(direct: ArmRun, proxy: ArmRun) -> tuple[bool, str]:
    alone, cached = collapse_figures(direct), collapse_figures(proxy)
    if lacking := [each for each in (alone, cached) if each["load_bps"] is None]:
        return False, lacking[0]["why_unknown"] or lacking[0]["case"]
    hits = arm_figures(proxy)["byte_hit_ratio"]
    error = cached["load_bps"] * (1 - hits) / alone["load_bps"] - 1
    passed = DIRECT_RANGE[0] <= alone["times_capacity"] <= DIRECT_RANGE[1] and abs(error) <= PROXY_TOLERANCE
    return passed, (
        f"direct {alone['times_capacity']:.2f} and proxy {cached['times_capacity']:.2f} times the uplink; "
        f"with a byte hit ratio of {hits:.1%}, the proxy is {error:+.1%} from the prediction"
    )


def check(result: Result) -> list[bool]:
    direct, proxy = ({run.plan.seed: run for run in result.repeats.get(a, [])} for a in ("direct", "proxy"))
    if not (seeds := sorted(direct.keys() & proxy.keys())):
        raise UsageError("each folder needs the arms direct and proxy")
    verdicts = []
    for seed in seeds:
        passed, text = against_physics(direct[seed], proxy[seed])
        failed = {c.name for run in (direct[seed], proxy[seed]) for c in check_validity(run) if not c.passed}
        doubt = f" (not valid: {', '.join(sorted(failed))})" if failed else ""
        print(f"seed {seed}: {'pass' if passed else 'FAIL'}: {text}{doubt}")
        verdicts.append(passed)
    return verdicts


def plot(result: Result, path: Path) -> None:
    if not (chart := STUDY.chart(result.repeats, summarise(result, [STUDY]).arms)):
        raise UsageError("the first folder has no steps of load to plot")
    path.write_bytes(chart.svg)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    options = parser.parse_args()
    try:
        results = [read_result(folder) for folder in options.folders]
        verdicts = [verdict for result in results for verdict in check(result)]
        if options.plot:
            plot(results[0], options.plot)
    except UsageError as error:
        parser.error(str(error))
    print(f"{sum(verdicts)} of {len(verdicts)} seeds agree with the uplink's rate")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
