"""A capture, counted by protocol."""

import struct
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from nodes.errors import UsageError

PROTOCOLS = ("HTTP with origins", "HTTP with caches", "peer protocol", "cross traffic", "other")
_IPV4, _TCP, _UDP, _SYN, _FIN = b"\x08\x00", 6, 17, 0x02, 0x01
_TCP_HEAD = struct.Struct("!HHI4xBB")


@dataclass
class Tally:
    packets: int = 0
    bytes: int = 0
    retransmissions: int = 0


def count_by_protocol(path: Path, proxy_ports: Collection[int]) -> dict[str, Tally]:
    """Links keep packets in order, so a segment that brings nothing past those before it is a resend."""
    from scapy.error import Scapy_Exception
    from scapy.utils import RawPcapReader

    tallies: dict[str, Tally] = defaultdict(Tally)
    highest: dict[bytes, int] = {}
    try:
        # Raw frames: dissecting each into scapy's layers would take a hundred times as long.
        with RawPcapReader(str(path)) as reader:
            for frame, metadata in reader:
                name, resent = _classify(frame, proxy_ports, highest)
                tally = tallies[name]
                tally.packets += 1
                tally.bytes += metadata.wirelen
                tally.retransmissions += resent
    except (OSError, Scapy_Exception) as error:
        raise UsageError(f"cannot read the capture {path}: {error}") from None
    return dict(tallies)


def _classify(frame: bytes, proxy_ports: Collection[int], highest: dict[bytes, int]) -> tuple[str, bool]:
    if len(frame) < 34 or frame[12:14] != _IPV4:
        return "other", False
    start = 14 + (frame[14] & 15) * 4
    if frame[23] != _TCP or len(frame) < start + _TCP_HEAD.size:
        return "cross traffic" if frame[23] == _UDP else "other", False
    source, target, sequence, head, flags = _TCP_HEAD.unpack_from(frame, start)
    name = "peer protocol"
    if 80 in (source, target):
        name = "HTTP with origins"
    elif source in proxy_ports or target in proxy_ports:
        name = "HTTP with caches"
    length = int.from_bytes(frame[16:18]) - (start - 14) - (head >> 4) * 4 + bool(flags & (_SYN | _FIN))
    if length <= 0:
        return name, False
    flow, end = frame[26:34] + frame[start : start + 4], (sequence + length) % 2**32
    behind = (highest.get(flow, end - 1) - end) % 2**32  # sequence numbers wrap
    resent = behind == 0 if flags & _SYN else behind < 2**31
    if not resent:
        highest[flow] = end
    return name, resent
