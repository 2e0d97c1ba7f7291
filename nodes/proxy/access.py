"""Who may use the proxy, and what it may reach for them."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from nodes.errors import UsageError

Network = IPv4Network | IPv6Network
LOOPBACK_NETWORKS = (ip_network("127.0.0.0/8"), ip_network("::1/128"))
_THIS_HOST = ip_network("0.0.0.0/8")  # Linux takes 0.0.0.0 to mean loopback


def parse_network(text: str) -> Network:
    try:
        return ip_network(text.strip(), strict=False)
    except ValueError:
        raise UsageError(f"{text!r} is not a network; write it like 192.168.1.0/24") from None


def _address(ip: str) -> IPv4Address | IPv6Address:
    address = ip_address(ip.partition("%")[0])
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


@lru_cache(maxsize=4096)
def is_loopback(ip: str) -> bool:
    address = _address(ip)
    return address.is_loopback or address.is_unspecified or address in _THIS_HOST


@lru_cache(maxsize=4096)
def open_to_local_client(ip: str) -> bool:
    """Link-local addresses are closed to all: cloud hosts keep their credentials there."""
    return not _address(ip).is_link_local


def open_to_remote_client(ip: str) -> bool:
    return open_to_local_client(ip) and not is_loopback(ip)


class AllowedClients(dict[str, bool]):
    """`allowed[ip]`, remembered."""

    def __init__(self, networks: Iterable[Network]) -> None:
        self._networks = list(networks)

    def __missing__(self, ip: str) -> bool:
        if len(self) >= 65536:
            self.clear()
        self[ip] = allowed = bool(ip) and any(_address(ip) in network for network in self._networks)
        return allowed
