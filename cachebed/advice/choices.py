"""The network as it is, the ways to change it, and the scenario that compares them."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template

import msgspec

from nodes.units import format_rate, format_size
from topologies.shape import FRAME_BYTES

TODAY, POLICY, CODEL = "today", "policy", "codel"
BIGGER_DISK, FASTER_LINK, PEERS = "bigger-disk", "faster-link", "peers"
CHOICES = (POLICY, CODEL, BIGGER_DISK, FASTER_LINK, PEERS)  # from the least trouble to the most
_MOST_HOSTS, _LEAST_QUOTA, _LEAST_QUEUE = 8, 2**18, 5


class Network(msgspec.Struct, frozen=True):
    """Today's."""

    uplink_bps: float
    delay_s: float  # one way
    queue_s: float
    disk: int

    def fetch_s(self, requests: float, size: float) -> float:
        """The time that they would take one after another, on an idle uplink."""
        return 2 * self.delay_s * requests + 8 * size / self.uplink_bps


class Offers(msgspec.Struct, frozen=True):
    """What the choices come to."""

    bigger_disk: int
    faster_link_bps: float
    policy: str
    clients: int
    peer_disk: int  # that each lends

    def describe(self, network: Network) -> dict[str, str]:
        lent = format_size(self.peer_disk)
        return {
            TODAY: f"{format_size(network.disk)} of cache, {format_rate(network.uplink_bps)}",
            POLICY: f"{self.policy} in place of lru",
            CODEL: "CoDel on the uplink's queue",
            BIGGER_DISK: f"{format_size(self.bigger_disk)} of cache",
            FASTER_LINK: format_rate(self.faster_link_bps),
            PEERS: f"{self.clients:,} computer{'s lend' if self.clients > 1 else ' lends'} {lent} each",
        }

    def caches(self, network: Network, growth: int) -> dict[str, tuple[str, int]]:
        """The policy and the size of each cache that needs warming."""
        return {
            TODAY: ("lru", network.disk),
            POLICY: (self.policy, network.disk),
            BIGGER_DISK: ("lru", self.bigger_disk),
            PEERS: ("lru", network.disk + growth * self.clients * self.peer_disk),
        }


def scenario_text(network: Network, offers: Offers, helping: Sequence[tuple[str, str, str]] = ()) -> str:
    """Each of `helping` becomes a claim: an arm, a figure in words, and that figure's name."""
    lent = max(_LEAST_QUOTA, offers.clients * offers.peer_disk)
    hosts = min(offers.clients, _MOST_HOSTS, lent // _LEAST_QUOTA)
    return Template(files(__package__).joinpath("scenario.py.txt").read_text("utf-8")).substitute(
        uplink=f"{network.uplink_bps / 1e6:.12g}Mbit",
        faster=f"{offers.faster_link_bps / 1e6:.12g}Mbit",
        delay=f"{network.delay_s * 1e3:.12g}ms",
        queue=max(_LEAST_QUEUE, round(network.queue_s * network.uplink_bps / 8 / FRAME_BYTES)),
        disk=f"{network.disk:_}",
        bigger=f"{offers.bigger_disk:_}",
        policy=offers.policy,
        hosts=hosts,
        claims=", ".join(f"helps{each!r}" for each in helping),
        quota=f"{lent // hosts:_}",
    )
