"""One self-contained HTML page from sections of text, tables and charts. All text is escaped."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import count
from typing import TYPE_CHECKING, Any

import msgspec
from jinja2 import Environment, StrictUndefined

from cachebed.report.network_map import asset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SENTENCES = 5  # that a page opens with, beside its one chart


@dataclass(frozen=True)
class Mark:
    """A cell or a banner in the colour of a judgement."""

    text: str
    tone: str  # good, bad or unsure
    reasons: Sequence[str] = ()  # listed inside a banner

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Link:
    """To another file of the same result."""

    text: str
    path: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """A `header` and `rows` of text, with a `caption`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Mark | Link]]
    caption: str = ""
    text_columns: int = 1  # the columns after these hold numbers
    folded: bool = False  # shown only when its caption is clicked


@dataclass(frozen=True)
class Chart:
    svg: bytes
    caption: str
    figure: "Figure" = field(compare=False)  # for other formats

    @property
    def time_axis(self) -> list[float] | None:
        """For a chart over a run's time: its left and right end as shares of the width, and their times."""
        for axes in self.figure.axes:
            if axes.get_xlabel() == "Time (s)":
                return [round(float(each), 4) for each in (*axes.get_position().intervalx, *axes.get_xlim())]
        return None


@dataclass(frozen=True)
class Playback:
    """The map with a time slider. It needs JavaScript, and then stands in for the rest of its section."""

    arms: Sequence[Any]

    def as_json(self) -> str:
        """Safe inside a script element, which only a < could end."""
        return msgspec.json.encode(self.arms).decode().replace("<", "\\u003c")


@dataclass(frozen=True)
class Bullets:
    items: Sequence[object]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Heading:
    """Inside a section."""

    text: str


Block = str | Mark | Table | Chart | Bullets | Code | Heading | Playback


@dataclass(frozen=True)
class Section:
    """A part of the report, under a `title`. Each of its `blocks` is text, a `Table` or a chart."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]

    def html(self) -> bytes:
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        environment.filters["base64"] = lambda data: b64encode(data).decode()
        template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
        shown = [section for section in self.sections if section.blocks]
        plays = any(isinstance(block, Playback) for section in shown for block in section.blocks)
        script = asset("map.js", "charts.js", "playback.js") if plays else ""
        return template.render(
            title=self.title,
            subtitle=self.subtitle,
            sections=shown,
            script=script,
            script_hash=hashlib.sha256(script.encode()).digest(),
            map_style=asset("map.css", "playback.css") if plays else "",
        ).encode(errors="replace")

    def charts(self) -> dict[str, Chart]:
        """Each is named for the first words of its section, and numbered: over-time-1, over-time-2."""
        named: dict[str, Chart] = {}
        for section in self.sections:
            stem = "-".join(re.findall(r"[a-z0-9]{1,30}", str(section.title).lower())[:3]) or "chart"
            for chart in (block for block in section.blocks if isinstance(block, Chart)):
                named[next(name for n in count(1) if (name := f"{stem}-{n}") not in named)] = chart
        return named
