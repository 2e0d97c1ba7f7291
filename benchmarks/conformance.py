"""Run the public suite http-cache-tests against `cachebed proxy --reverse` and against Squid.

    python -m benchmarks.conformance

It exits with 1 unless cachebed passes more required and more optimal tests than Squid.

These are all of cachebed's misses in edition 0.4.5. Sections are those of RFC 9111.

    9 required, on Age           The suite wants a reply with an invalid Age, or several, to be stale.
                                 Section 5.1 says to ignore the field, or to use the first.
    4 required, stale-close-*    The origin hangs up, and cachebed sends an error, as it must. The suite
                                 takes that for a cached reply.
    4 required, on Set-Cookie    cachebed gives a cookie to one client only.
    1 required, on a 304         It has another ETag, so by section 4.3.4 it updates nothing. cachebed
                                 fetches the object again.
    5 optimal, on a 206          It has no validator, so parts of two versions could not be told apart.
    2 optimal, Accept-Language   cachebed keeps its order, and does not choose a language for the origin.
    1 optimal, If-Modified-Since It is earlier than the stored Date, which section 4.3.2 says to compare.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import servers

SUITE = "http-cache-tests@0.4.5"
PORTS = {"cachebed": 8001, "squid": 8002}

# Run in the suite's folder. The verdicts, dependencies between tests included, are the suite's own.
DRIVER = """
import fetch from 'node-fetch'
import { runTests, getResults } from './client/runner.mjs'
import { determineTestResult } from './lib/display.mjs'
import suites from './tests/index.mjs'
import surrogate from './tests/surrogate-control.mjs'

suites.push(surrogate)
await runTests(suites, fetch, false, process.env.BASE)
const results = getResults()
const pass = determineTestResult([{ tests: [{ id: 'x' }] }], 'x', { x: true })
const name = verdict => verdict === pass ? 'pass' : 'miss'
const tests = suites.flatMap(suite => suite.tests).filter(test => test.id in results)
console.log(JSON.stringify(tests.map(test => ({
  id: test.id,
  kind: test.kind || 'required',
  verdict: name(determineTestResult(suites, test.id, results)),
  message: results[test.id] === true ? `depends on ${test.depends_on}` : results[test.id][1]
}))))
"""

Results = list[dict[str, object]]


def run_suite(suite: Path, port: int) -> Results:
    command = ["env", f"BASE=http://127.0.0.1:{port}", "node", "--no-warnings", "--input-type=module"]
    output = subprocess.run(command, input=DRIVER, cwd=suite, stdout=subprocess.PIPE, text=True, check=True)
    results: Results = json.loads(output.stdout.splitlines()[-1])
    return results


def run_both(suite: Path) -> dict[str, Results]:
    with servers.scratch() as folder:
        settings = {
            "protocol": "http",
            "port": str(servers.ORIGIN_PORT),
            "pidfile": str(folder / "suite.pid"),
        }
        env = {f"npm_config_{key}": value for key, value in settings.items()}
        with (
            servers.running(["node", str(suite / "server/server.mjs")], servers.ORIGIN_PORT, folder, env=env),
            servers.running(servers.cachebed(folder, PORTS["cachebed"], 64), PORTS["cachebed"], folder),
            servers.running(servers.squid(folder, PORTS["squid"], 64), PORTS["squid"], folder),
            ThreadPoolExecutor() as pool,
        ):
            return dict(
                zip(PORTS, pool.map(lambda port: run_suite(suite, port), PORTS.values()), strict=True)
            )


def report(results: dict[str, Results]) -> bool:
    ahead = True
    print("| kind | tests | cachebed | Squid |\n|---|---|---|---|")
    for kind in ("required", "optimal"):
        verdicts = {
            name: [test["verdict"] for test in tests if test["kind"] == kind]
            for name, tests in results.items()
        }
        ours, theirs = verdicts["cachebed"].count("pass"), verdicts["squid"].count("pass")
        print(f"| {kind} | {len(verdicts['cachebed'])} | {ours} | {theirs} |")
        ahead &= ours > theirs
    in_squid = {test["id"]: test["verdict"] for test in results["squid"]}
    print("\n| cachebed misses | kind | Squid | message |\n|---|---|---|---|")
    for test in results["cachebed"]:
        if test["kind"] != "check" and test["verdict"] != "pass":
            print(f"| {test['id']} | {test['kind']} | {in_squid[test['id']]} | {test['message']} |")
    return ahead


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path.home() / ".cache/cachebed/conformance"
    parser.add_argument(
        "--install-to", type=Path, default=default, help="where npm puts the suite (%(default)s)"
    )
    parser.add_argument("--json", type=Path, help="also write every verdict to this file")
    options = parser.parse_args()
    servers.require("node", "npm", "squid", "unshare", "ip")
    suite = options.install_to.resolve() / "node_modules/http-cache-tests"
    if not suite.exists() and not servers.is_isolated():
        subprocess.run(
            ["npm", "install", "--ignore-scripts", "--prefix", options.install_to, SUITE], check=True
        )
    servers.isolate("benchmarks.conformance")  # the suite's server listens on every interface
    results = run_both(suite)
    if options.json:
        options.json.write_text(json.dumps(results, indent=1))
    return 0 if report(results) else 1


if __name__ == "__main__":
    sys.exit(main())
