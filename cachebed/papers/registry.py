"""The bundled papers by name. Results store the name, so it never changes."""

from pkgutil import resolve_name

from cachebed.papers.model import Paper

NAMES = ("client-cluster", "p2p-policies", "response-delay", "mesh", "tulip")


def paper_named(name: str) -> Paper:
    paper: Paper = resolve_name(f"cachebed.papers.{name.replace('-', '_')}:PAPER")
    return paper
