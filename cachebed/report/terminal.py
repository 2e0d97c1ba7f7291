"""Tables and sentences in the terminal. Text is never read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from cachebed.report.page import Link, Mark, Table

_STYLES = {"good": "green", "bad": "bold red", "unsure": "yellow"}
_WIDTH_IN_A_FILE = 120
_LEAST_TEXT_WIDTH, _GAP = 20, 2  # a column of longer text may wrap


def console(stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = _WIDTH_IN_A_FILE
    return screen


def styled(cell: str | Mark | Link) -> Text:
    plain = "".join(letter if letter.isprintable() else " " for letter in str(cell))
    return Text(plain, style=_STYLES[cell.tone] if isinstance(cell, Mark) else "")


def print_table(screen: Console, table: Table, with_caption: bool = False) -> None:
    """Headings wrap, so that figures need not. A table too wide for the screen is printed in parts."""
    if not table.rows:
        return
    widths = [
        max(len(word) for word in [*title.split(), "", *(str(row[index]) for row in table.rows)])
        for index, title in enumerate(table.header)
    ]
    room = screen.width - sum(min(width, _LEAST_TEXT_WIDTH) + _GAP for width in widths[: table.text_columns])
    parts: list[list[int]] = [[]]
    for index in range(table.text_columns, len(widths)):
        if parts[-1] and sum(widths[each] + _GAP for each in (*parts[-1], index)) - _GAP > room:
            parts.append([])
        parts[-1].append(index)
    for part in parts:
        shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for title in table.header[: table.text_columns]:
            shown.add_column(styled(title), overflow="fold")
        for index in part:
            shown.add_column(
                styled(table.header[index]), justify="right", width=widths[index], overflow="fold"
            )
        for row in table.rows:
            shown.add_row(*map(styled, [*row[: table.text_columns], *(row[index] for index in part)]))
        screen.print(shown)
        if with_caption and table.caption and part is parts[-1]:
            screen.print(styled(table.caption))
        screen.print()
