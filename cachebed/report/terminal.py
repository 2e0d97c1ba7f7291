"""Tables and sentences in the terminal. Text is never read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from cachebed.report.page import Link, Mark, Table

_STYLES = {"good": "green", "bad": "bold red", "unsure": "yellow"}
_WIDTH_IN_A_FILE = 120


def console(stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = _WIDTH_IN_A_FILE
    return screen


def styled(cell: str | Mark | Link) -> Text:
    plain = "".join(letter if letter.isprintable() else " " for letter in str(cell))
    return Text(plain, style=_STYLES[cell.tone] if isinstance(cell, Mark) else "")


def print_table(screen: Console, table: Table) -> None:
    if not table.rows:
        return
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(table.header):
        if index < table.text_columns:
            shown.add_column(styled(title), overflow="fold")
        else:
            # Headings wrap, so that figures need not.
            width = max(len(word) for word in [*title.split(), "", *(str(row[index]) for row in table.rows)])
            shown.add_column(styled(title), justify="right", width=width, overflow="fold")
    for row in table.rows:
        shown.add_row(*map(styled, row))
    screen.print(shown)
    screen.print()
