"""The scenario showdown without its twins, which take as long again and congest nothing more."""

from dataclasses import replace

from cachebed import Scenario
from scenarios import showdown


def scenario(settings: showdown.Showdown) -> Scenario:
    return replace(showdown.scenario(settings), twins=False)
