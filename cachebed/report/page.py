"""One self-contained HTML page from sections of text, tables and charts. All text is escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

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
    header: Sequence[str]
    rows: Sequence[Sequence[str | Mark | Link]]
    caption: str = ""
    text_columns: int = 1  # the columns after these hold numbers
    folded: bool = False  # shown only when its caption is clicked


@dataclass(frozen=True)
class Chart:
    svg_base64: str
    caption: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Heading:
    """Inside a section."""

    text: str


Block = str | Mark | Table | Chart | Bullets | Code | Heading


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def render_page(title: str, subtitle: str, sections: Sequence[Section]) -> bytes:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    shown = [section for section in sections if section.blocks]
    return template.render(title=title, subtitle=subtitle, sections=shown).encode(errors="replace")
