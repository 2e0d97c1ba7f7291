"""The one display of a campaign: a line for each running job, and one for the whole."""

import time
from pathlib import Path

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from cachebed.campaign.forecast import roughly
from cachebed.campaign.tracker import Running, Tally, Tracker
from cachebed.report.terminal import console, styled

_PLAIN_LINE_EVERY_S = 10.0


class Display:
    """Live on a terminal; elsewhere, a plain line now and then."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self._screen = tracker, console(stderr=True)
        self._last_line_at: dict[Path, float] = {}
        self._last_counts: tuple[int, ...] = ()
        self.live = Live(console=self._screen, auto_refresh=False, transient=True)

    def say(self, text: str) -> None:
        self._screen.print(styled(text), soft_wrap=True)

    def tell_news(self) -> None:
        for text in self.tracker.news():
            self.say(text)

    def update(self, slots: int) -> None:
        self.tell_news()
        tally = self.tracker.tally(slots)
        if self._screen.is_terminal:
            self.live.update(self._picture(tally), refresh=True)
        else:
            self._print_lines(tally)

    def _picture(self, tally: Tally) -> RenderableType:
        rows = Table.grid(padding=(0, 1))
        for _ in range(3):
            rows.add_column(no_wrap=len(tally.running) > 1)
        for each in tally.running[: max(1, self._screen.height - 3)]:
            bar = ProgressBar(each.job.load_s, each.glimpse.reached_s, width=12)
            rows.add_row(styled(_name(each)), bar, styled(each.glimpse.status))
        return Group(rows, styled(_whole(tally))) if _is_campaign(tally) else rows

    def _print_lines(self, tally: Tally) -> None:
        now = time.monotonic()
        for each in tally.running:
            last = max(each.began, self._last_line_at.get(each.job.place, 0.0))
            if each.glimpse.is_under_load and now - last >= max(_PLAIN_LINE_EVERY_S, each.job.guess_s / 30):
                self._last_line_at[each.job.place] = now
                self.say(f"{_name(each)}: {each.glimpse.status}")
        counts = tally.done, tally.failed, len(tally.running)
        # Not in the instant between one job's end and the next one's start.
        if _is_campaign(tally) and counts != self._last_counts and (tally.running or not tally.left):
            self._last_counts = counts
            self.say(_whole(tally))


def _is_campaign(tally: Tally) -> bool:
    return tally.done + tally.failed + len(tally.running) + tally.left > 1


def _name(running: Running) -> str:
    return running.job.label + (f" on {running.machine}" if running.machine else "")


def _whole(tally: Tally) -> str:
    failed = f", {tally.failed} failed" if tally.failed else ""
    to_go = f"; about {roughly(tally.to_go_s)} to go" if tally.running or tally.left else ""
    return f"Jobs: {tally.done:,} done{failed}, {len(tally.running)} running, {tally.left:,} left{to_go}"
