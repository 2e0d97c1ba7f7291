"""What crossed the captured links. `--pcap` adds it."""

from collections import Counter
from dataclasses import asdict
from typing import NamedTuple

from cachebed.analysis.packets import PROTOCOLS, count_by_protocol
from cachebed.metrics.figures import Counts, Figures
from cachebed.metrics.formats import count, listed
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import bar_chart
from cachebed.report.findings import Finding
from cachebed.report.numbers import shown
from cachebed.report.page import Block, Mark, Section, Table
from cachebed.report.study import Runs, StudyReport
from cachebed.results.integrity import whole_files
from cachebed.results.reading import ArmRun
from cachebed.results.records import Captured

AGREEMENT = 0.01

_TABLE = MetricTable(PROTOCOL=PROTOCOLS)
_add = _TABLE.add
_CAPTURED = _add("packets.CAPTURE.captured_bytes", "Captured", "bytes", "On a link, in both directions.")
_COUNTED = _add(
    "packets.CAPTURE.interface_bytes", "Counted", "bytes", "The same by the interface's counters."
)
_PACKETS = _add(
    "packets.CAPTURE.protocols.PROTOCOL.packets", "Packets", "count", "Told apart by their ports."
)
_BYTES = _add("packets.CAPTURE.protocols.PROTOCOL.bytes", "Bytes", "bytes", "With their headers.")
_RESENT = _add(
    "packets.CAPTURE.protocols.PROTOCOL.retransmissions",
    "Retransmissions",
    "count",
    "Segments that bring nothing past those already seen.",
)


class _Capture(NamedTuple):
    arm: str
    link: str
    captured: float
    counted: float

    @property
    def disagreement(self) -> float:
        return abs(self.captured - self.counted) / max(1, self.counted)


def _captures(arms: Arms) -> list[_Capture]:
    """One whose file was deleted from some repeats has no mean."""
    return [
        _Capture(name, link, captured, arm[_COUNTED.at(link)].mean or 0)
        for name, arm in arms.items()
        for link in arm.keys(_CAPTURED)
        if (captured := arm[_CAPTURED.at(link)].mean) is not None
    ]


class _Packets(StudyReport):
    table = _TABLE

    def figures(self, run: ArmRun) -> Figures:
        ports = {service.port for service in run.plan.services if service.role == "cache" and service.port}
        links: dict[str, Figures] = {}
        for event in run.events:
            # Captures are large, and people delete them; the rest of the result must still open.
            if isinstance(event, Captured) and (run.folder / event.file).exists():
                tallies = count_by_protocol(whole_files(run.folder, run.sizes, event.file)[0], ports)
                links[event.link] = {
                    "captured_bytes": sum(tally.bytes for tally in tallies.values()),
                    "interface_bytes": event.interface_bytes,
                    "protocols": Counts({name: Counts(asdict(tallies[name])) for name in sorted(tallies)}),
                }
        return {"packets": links}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        captures = _captures(arms)
        text = "The capture of {} in arm {} is {:.1%} off its interface's counters."
        found = [Finding(text, c.link, c.arm, c.disagreement) for c in captures if c.disagreement > AGREEMENT]
        kept = Counter(each.arm for each in captures)
        if lacking := [name for name, (run, *_) in runs.items() if kept[name] < len(run.plan.captures)]:
            found.append(Finding("A capture of {} is missing, and so are its figures.", listed(lacking)))
        return found

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        if not (captures := _captures(arms)):
            return []
        used = [(c.arm, c.link, each) for c in captures for each in arms[c.arm].keys(_BYTES.at(c.link))]
        mebibytes = {
            protocol: [(arms[c.arm][_BYTES.at(c.link, protocol)].mean or 0) / 2**20 for c in captures]
            for protocol in sorted({protocol for *_, protocol in used})
        }
        rows = [
            [name, *place, *(shown(arms[name][metric.at(*place)]) for metric in (_PACKETS, _BYTES, _RESENT))]
            for name, *place in used
        ]
        totals: list[list[str | Mark]] = [
            [
                *(each.arm, each.link, count(each.captured), count(each.counted)),
                Mark(f"{each.disagreement:.2%}", "good" if each.disagreement <= AGREEMENT else "bad"),
            ]
            for each in captures
        ]
        caption = "Both directions, with headers and the warm-up."
        blocks: list[Block] = [
            bar_chart(["\n".join(each[:2]) for each in captures], mebibytes, "MiB", caption, stacked=True),
            Table(["Arm", "Link", "Protocol", "Packets", "Bytes", "Retransmissions"], rows, text_columns=3),
            Table(
                ["Arm", "Link", "Captured bytes", "Interface counters", "Difference"],
                totals,
                "Each capture is LINK.pcap in its arm's folder, and opens in Wireshark.",
                text_columns=2,
            ),
        ]
        return [Section("Packets", blocks)]


STUDY = _Packets()
