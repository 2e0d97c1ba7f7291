"""One plain sentence on what is happening. It states measurements, and guesses no cause."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from cachebed.report.network_map.recent import Seen

_FULL, _SOME = 0.93, 0.005
SHORT_WAIT_MS, _LONG_WAIT_MS = 30, 100  # a long one is told even if the link is not full
_MOST_CLAUSES = 3


class Bottleneck(NamedTuple):
    """The link with the longest queue, or else the uplink."""

    name: str
    use: float
    wait_ms: float


def sentence(hosts: Mapping[str, str], down: Sequence[str], link: Bottleneck | None, seen: Seen) -> str:
    clauses = [*_broken(hosts, down)]
    if seen.failed is not None and seen.failed >= _SOME:
        clauses.append(f"{seen.failed:.0%} of requests fail")
    about_link = _of_link(link) if link and link.name not in down else []
    clauses += about_link
    if len(about_link) < 2:
        clauses += _of_clients(seen)
    *first, last = clauses[: _MOST_CLAUSES + (len(about_link) > 1)]
    text = f"{', '.join(first)}, and {last}" if first else last
    return f"{text[0].upper()}{text[1:]}."


def _the(link: str) -> str:
    return "the uplink" if link == "uplink" else f"the link {link}"


def _broken(hosts: Mapping[str, str], down: Sequence[str]) -> Iterator[str]:
    if down:
        yield f"{_the(down[0])} is down" if len(down) == 1 else f"{len(down)} links are down"
    for state in ("dead", "paused"):
        match [name for name, own in hosts.items() if own == state]:
            case ["proxy"]:
                yield f"the proxy is {state}"
            case [name]:
                yield f"host {name} is {state}"
            case [_, *others]:
                yield f"{1 + len(others)} hosts are {state}"


def _of_link(link: Bottleneck) -> list[str]:
    state = f"{_the(link.name)} is {'full' if link.use >= _FULL else f'{link.use:.0%} busy'}"
    wait = f"packets wait {'only ' * (link.wait_ms < SHORT_WAIT_MS)}{link.wait_ms:,.0f} ms in its queue"
    return [state, wait] if link.wait_ms >= _LONG_WAIT_MS or link.use >= _FULL else [state]


def _of_clients(seen: Seen) -> Iterator[str]:
    if seen.failed is None:
        yield "no request is being answered"
    if seen.hits:
        yield f"caches answer {seen.hits:.0%} of requests"
    if seen.page_ms is not None:
        yield f"a page takes {seen.page_ms:,.0f} ms"
    elif seen.failed is not None:
        yield "no page is being completed"
