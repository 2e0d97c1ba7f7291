"""Commands from the prompt or the live page, made into the faults that a scenario would declare."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from cachebed.faults.actions import Action, Timeline
from cachebed.faults.kinds import (
    Degrade,
    Downloads,
    Fault,
    Kill,
    Leave,
    LinkDown,
    Pause,
    Restart,
    ScaleLoad,
)
from cachebed.faults.timeline import build_timeline
from nodes.client.pace import Demand
from nodes.errors import UsageError, unknown
from nodes.units import parse_duration
from topologies.layout import Layout, matching
from topologies.shape import Shape

VERBS = ("kill", "leave", "pause", "resume", "restart", "link", "load", "downloads")
MAX_FAULTS = 1000
_DIGITS = 3  # of a time


@dataclass(frozen=True)
class Controls:
    """All that was done by hand. A command gives new controls, so one that is refused changes nothing."""

    layout: Layout
    served: Sequence[str]  # the hosts with a cache or an origin
    faults: Sequence[Fault] = ()
    timeline: Timeline = field(default_factory=Timeline)
    latest_s: float = -1.0

    def after(self, words: Sequence[str], at_s: float) -> "Controls":
        """`at_s` must be later than the last command's, and in whole milliseconds."""
        if len(faults := self._faults_after(words, at_s)) > MAX_FAULTS:
            raise UsageError(f"a lab takes {MAX_FAULTS:,} actions; start it again")
        timeline = build_timeline(faults, self.layout, self.served, seed=0)
        return replace(self, faults=faults, timeline=timeline, latest_s=at_s)

    @property
    def new_actions(self) -> list[Action]:
        """Those of the last command."""
        return [each for each in self.timeline.actions if round(each.at_s, _DIGITS) >= self.latest_s]

    @property
    def demand(self) -> Demand:
        return self.timeline.demands[-1] if self.timeline.demands else Demand(0.0)

    def options_of(self, link: str) -> dict[str, Any]:
        """Those that have been changed."""
        changes = (each.options for each in self.faults if isinstance(each, Degrade) and each.link == link)
        return {key: value for options in changes for key, value in options.items()}

    def shapes_of(self, link: str) -> tuple[Shape, Shape]:
        """When it is up."""
        forward, back = self.layout.link(link).shapes
        return forward.changed(options := self.options_of(link)), back.changed(options)

    def is_down(self, link: str) -> bool:
        return any(
            isinstance(each, LinkDown) and (each.link, each.duration) == (link, None) for each in self.faults
        )

    def hosts_in(self, patterns: Sequence[str]) -> list[str]:
        if not patterns:
            raise UsageError(f"name a host: {', '.join(self.served)}")
        return matching(patterns, self.served, "host with a cache or an origin")

    def links_in(self, words: Sequence[str]) -> tuple[list[str], Sequence[str]]:
        """The links that a name, a pattern or two ends stand for, and the words that are left."""
        layout, ends = self.layout, set(words[:2])
        if len(ends) < 2 or not ends <= layout.nodes.keys():
            return matching(words[:1] or ["*"], list(layout.links), "link"), words[1:]
        joining = [name for name, link in (layout.links | layout.blocked).items() if set(link.ends) == ends]
        if not joining:
            raise UsageError(f"no link joins {words[0]} and {words[1]}; `link` lists them all")
        return [layout.link(name).name for name in joining], words[2:]

    def _faults_after(self, words: Sequence[str], at_s: float) -> list[Fault]:
        match words:
            case ["kill" | "leave" | "pause" | "resume" | "restart" as verb, *rest]:
                return self._on_hosts(verb, rest, at_s)
            case ["link", *rest]:
                return self._on_links(*self.links_in(rest), at_s)
            case ["load", factor]:
                return [*self.faults, ScaleLoad(at_s, _number(factor))]
            case ["downloads", count]:
                earlier = _ended(self.faults, at_s, lambda each: _is_open(each, Downloads))
                return earlier + ([Downloads(at_s, number)] if (number := _number(count)) != 0 else [])
            case ["load" | "downloads" as verb, *_]:
                raise UsageError(f"write it like: {verb} 2")
        raise unknown("action", words[0] if words else "", VERBS)

    def _on_hosts(self, verb: str, words: Sequence[str], at_s: float) -> list[Fault]:
        wipes = verb == "restart" and "--wipe" in words
        hosts = self.hosts_in([word for word in words if not (wipes and word == "--wipe")])
        paused = [each for each in self.faults if isinstance(each, Pause) and each.duration is None]
        if verb == "pause":
            new = [host for host in hosts if all(each.hosts != host for each in paused)]
            return [*self.faults, *(Pause(at_s, host) for host in new)]
        faults = _ended(self.faults, at_s, lambda each: each in paused and each.hosts in hosts)
        if verb == "resume":
            return faults
        named = hosts[0] if len(hosts) == 1 else hosts
        if verb == "restart":
            return [*faults, Restart(at_s, named, wipe=wipes)]
        return [*faults, Kill(at_s, named) if verb == "kill" else Leave(at_s, named)]

    def _on_links(self, names: Sequence[str], words: Sequence[str], at_s: float) -> list[Fault]:
        faults, options = list(self.faults), link_options(words)
        if "up" in words:
            faults = _ended(faults, at_s, lambda each: _is_open(each, LinkDown) and each.link in names)
        for name in names:
            faults += [Degrade(at_s, name, options)] if options else []
            faults += [LinkDown(at_s, name)] if "down" in words and not self.is_down(name) else []
        return faults


def link_options(words: Sequence[str]) -> dict[str, Any]:
    if "down" in words and "up" in words:
        raise UsageError("a link is down or up, not both")
    options: dict[str, Any] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if equals:
            options[key] = _number(value) if key == "queue" else value
        elif word not in ("down", "up"):
            raise UsageError(f"{word!r} is not down, up or OPTION=VALUE")
    return options


def _number(text: str) -> Any:
    """Or else the text, which its fault then refuses."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _is_open(fault: Any, kind: type) -> bool:
    return isinstance(fault, kind) and getattr(fault, "duration", 0) is None


def _ended(faults: Sequence[Any], at_s: float, chosen: Callable[[Any], bool]) -> list[Fault]:
    return [
        replace(each, duration=round(at_s - parse_duration(each.at), _DIGITS)) if chosen(each) else each
        for each in faults
    ]
