"""Small scenarios for campaigns, and what their tests ask of a result."""

import time
from random import Random

from tests.support.labs import summary_of, write_scenario

TWO_ARMS = """
class Sizes(Settings):
    disk = Setting.size("1MiB", "")
    duration = Setting.duration("2s", "")

def scenario(settings: Sizes):
    web = Web(pages=40, embedded=0, sites=1, sizes=EqualSizes(1000))
    return Scenario(
        topology=Campus(1, lan={"rate": None}, uplink={"rate": None}, origins=["1ms"]),
        workload=Workload(web, Load.steady(50, settings.duration)),
        arms=[Arm("direct", Direct()), Arm("proxy", Proxy(disk=settings.disk))],
    )
"""
POLICY = """
from nodes.policies import RankedPolicy

class Largest(RankedPolicy):
    def rank(self, entry):
        import ranks
        return ranks.of(entry)
"""
RANKS = """
from pathlib import Path

SIGN = int(Path(__file__).with_name("sign.txt").read_text())

def of(entry):
    return SIGN * entry.size
"""


def figures_of(out):
    """All that a virtual campaign must repeat exactly."""
    requests = {path.relative_to(out): path.read_bytes() for path in out.glob("**/arms/*/?/requests.csv")}
    assert requests
    return requests, {key: value for key, value in summary_of(out).items() if key != "machines"}


def wait_for(condition, within_s=60):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def write_with_own_files(folder):
    """The call of a scenario that needs a module, a data file, a policy that imports late, and a trace."""
    (folder / "elsewhere").mkdir(parents=True)
    (folder / "rates.py").write_text("RATE = int(open('rate.txt').read())\nprint('a script may print')\n")
    (folder / "rate.txt").write_text("50")
    (folder / "elsewhere/ranks.py").write_text(RANKS)
    (folder / "elsewhere/sign.txt").write_text("-1")
    (folder / "elsewhere/largest.py").write_text(POLICY)
    draw = Random(1)
    rows = (f"{n},http://site/{(page := draw.randrange(300))},{1000 + 7 * page}\n" for n in range(50_000))
    (folder / "access.csv").write_text("time,url,size\n" + "".join(rows))
    own = TWO_ARMS.replace("50,", "rates.RATE,").replace(
        "disk=settings.disk", f"memory='20kB', disk='200kB', policy='{folder}/elsewhere/largest.py'"
    )
    return ["run", write_scenario(folder, f"import rates\n{own}"), "--trace", folder / "access.csv"]
