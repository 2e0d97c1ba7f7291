"""The prompt, as a teacher uses it and as a pupil misuses it."""

import re
import subprocess

import pytest

from tests.support.labs import start_cachebed

pytestmark = pytest.mark.lab


def answers_to(commands, *arguments):
    """Each line is typed once the prompt is back, since a host's command would swallow the rest."""
    process = start_cachebed("shell", *arguments, stdin=subprocess.PIPE, stderr=subprocess.STDOUT)
    answers = []
    try:
        for command in [*commands, "exit"]:
            text = ""
            while not text.endswith("cachebed> "):
                letter = process.stdout.read(1)
                assert letter, f"the lab ended: {text}"
                text += letter
            answers.append(text)
            process.stdin.write(f"{command}\n")
            process.stdin.flush()
        assert process.wait(20) == 0
    finally:
        process.kill()
    return answers[1:]


def test_a_teacher_loads_and_breaks_the_system_and_no_mistake_ends_it():
    fetch = "c1 curl -sS -m 0.7 -o /dev/null -D- http://site1.test/any"
    steps = [
        (fetch, "proxy; fwd=uri-miss"),
        (fetch, "proxy; hit"),
        ("kill proxi", "did you mean 'proxy'"),
        ("kill proxy", ""),
        (fetch, r"curl: \(7\)"),
        ("restart proxy", ""),
        (fetch, "detail=disk"),
        ("link c2-lan delay=150ms", "c2-lan: 100 Mbit/s, queue 1000, 150 ms"),
        ("c2 ping -c1 proxy", "time=3"),
        ("link c2 lan delay=0 loss=0.5", "warning: loss=0.5 has no unit, so it means 50%"),
        ("link c2 lan loss=0", "queue 1000\n"),
        ("link isp gateway down", "uplink: DOWN"),
        (fetch + "/other", r"curl: \(28\)"),
        ("link uplink up queue=0", "from 1 to"),
        ("link uplink", "uplink: DOWN"),
        ("link uplink up", "uplink: 10 Mbit/s"),
        ("link c1 c2 down", "no link joins"),
        ("switch lan stop", ""),
        (fetch, r"curl: \(28\)"),
        ("switch lan start", ""),
        (fetch, "proxy; hit"),
        ("iperf c1 o1 1s", r"c1 to o1: [5-9][.\d]* Mbit/s"),
        ("iperf c1 lan", "unknown host 'lan'"),
        ("dpctl dump-flows", "no OpenFlow"),
        ("c1 echo 'half", "unexpected EOF"),
        ("c1 exit", "keeps its shell"),
        ("px raise SystemExit", "that failed"),
        ("source /absent", "absent"),
        ("wacth", "did you mean 'watch'"),
        ("pingpair", "0% dropped"),
        ("pingpairfull", "rtt"),
        *((command, "lan") for command in ("nodes", "net", "dump", "links", "intfs", "ports")),
        ("help", r"(?s)^(?!.*(dpctl|xterm)).*iperf"),
        ("load 11", "from 0 to 10"),
        ("load 0.5", "once you start the `workload`"),
        ("workload", "requests over"),
        ("workload", "requests over"),
        ("watch 2s", r"queue .* drops .* round trip \d.* median .* failed 0"),
        ("load 0", ""),
        ("downloads 2", ""),
        ("watch 2s", r"uplink (9|10)[.\d]* Mbit/s"),
    ]
    answers = answers_to([command for command, _ in steps], "congestion", "--set", "clients=2")
    for (command, expected), answer in zip(steps, answers, strict=True):
        assert re.search(expected, answer), (command, answer)
