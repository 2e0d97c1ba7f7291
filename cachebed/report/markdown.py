"""A page's sections as Markdown, with its charts as files beside it. All text is escaped."""

import re
from collections.abc import Sequence

from cachebed.report.page import Block, Bullets, Chart, Code, Heading, Mark, Page, Table


def render_markdown(stem: str, page: Page, lead: Sequence[str]) -> dict[str, bytes]:
    """The files, by their paths: `stem`.md, and the charts in the folder `stem`. `lead` is not escaped."""
    files = {f"{stem}/{name}.svg": chart.svg for name, chart in page.charts().items()}
    parts, paths = [f"# {_escaped(page.title)}", *lead], iter(files)
    for section in (section for section in page.sections if section.blocks):
        parts.append(f"## {_escaped(section.title)}")
        for block in section.blocks:
            if isinstance(block, Chart):
                parts += [f"![{_escaped(block.caption)}]({next(paths)})", _escaped(block.caption)]
            else:
                parts.append(_text_of(block))
    return files | {f"{stem}.md": ("\n\n".join(parts) + "\n").encode(errors="replace")}


def anchor_of(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _text_of(block: Block) -> str:
    match block:
        case Table():
            rows = [block.header, ["---"] * len(block.header), *block.rows]
            lines = [f"| {' | '.join(map(_escaped, row))} |" for row in rows]
            return "\n".join(lines + ["", _escaped(block.caption)] * bool(block.caption))
        case Bullets():
            return "\n".join(f"- {_escaped(item)}" for item in block.items)
        case Mark():
            return f"**{_escaped(block)}**" + "".join(f"\n- {_escaped(why)}" for why in block.reasons)
        case Heading():
            return f"### {_escaped(block.text)}"
        case Code():
            return "\n".join(f"    {line}" for line in block.text.splitlines())
    return _escaped(str(block))


def _escaped(cell: object) -> str:
    lines = (" ".join(line.split()) for line in str(cell).splitlines())
    return "<br>".join(re.sub(r"([\\|<>\[\]*`])", r"\\\1", line) for line in lines)
