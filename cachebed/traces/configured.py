"""A log whose format is given, as the line from its program's configuration. Nothing is guessed."""

import re
from collections.abc import Mapping, Sequence

from cachebed.traces.clocks import Clock
from cachebed.traces.columns import FIELDS, NO_COLUMN
from cachebed.traces.directives import APACHE, read_directive
from cachebed.traces.rows import RowFormat, Rows
from cachebed.traces.rules import MALFORMED, Parsed
from cachebed.traces.variables import EXAMPLES, lacks_queries, meanings, patterns
from nodes.errors import UsageError

LANCACHE = (
    '[$cacheidentifier] $remote_addr / $http_x_forwarded_for - $remote_user [$time_local] "$request" $status '
    '$body_bytes_sent "$http_referer" "$http_user_agent" "$upstream_cache_status" "$host" "$http_range"'
)


class Configured(RowFormat):
    """Its columns are the variables. `mapping` may name others than the usual ones."""

    def __init__(self, directive: str, mapping: Mapping[str, str], name: str = "") -> None:
        layout = read_directive(directive)
        self.name, self.times_are_ends = name or f"{layout.program}, as given", layout.program != APACHE
        titles = [each.title for each in layout.variables]
        rows = Rows(titles, dict.fromkeys(FIELDS, NO_COLUMN) | meanings(layout) | dict(mapping), [])
        for field, examples in EXAMPLES.items():
            if field not in rows.columns:
                raise UsageError(
                    f"the log format, read as {layout.program}'s, has no {field} such as "
                    f"{examples[layout.program]}; if another holds it, give --column {field}=VARIABLE"
                )
        if lacks_queries(layout) and not mapping.keys() & {"url", "query"}:
            rows.notes.append(
                "the format logs no queries, so URLs that differ only in theirs count as one object, "
                "and hit ratios may be too high"
            )
        super().__init__(rows)
        self._clock = None if "time" in mapping else Clock(layout)
        if self._clock and (timing := [titles[at] for at in self._clock.places]):
            self.columns = {**self.columns, "time": " ".join(timing)}
            self.unused_columns = [title for title in self.unused_columns if title not in timing]
        self._layout, self._is_padded = layout, any(each.is_padded for each in layout.variables)
        self._steps = [re.escape(layout.texts[0]), *(f"({value}){text}" for value, text in patterns(layout))]
        self._line = re.compile("".join(self._steps))

    def parse(self, line: str) -> Parsed:
        if not (match := self._line.fullmatch(line)):
            return MALFORMED
        cells = [cell.strip() for cell in match.groups()] if self._is_padded else match.groups()
        return self.rows.read(cells, self._clock.read(cells) if self._clock else None)

    def misfit(self, sample: Sequence[str]) -> str:
        """Where the first line departs from the format."""
        line, end = next((each for each in sample if each[0] != "#"), sample[0]), 0
        variables, texts = self._layout.variables, self._layout.texts
        wanted = [texts[0], *(each.title + text for each, text in zip(variables, texts[1:], strict=True))]
        for count, expected in enumerate(wanted, 1):
            if not (match := re.match("".join(self._steps[:count]), line)):
                found = ascii(line[end : end + 40]) if line[end:] else "nothing"
                return f"it does not fit the log format: where that has {expected!a}, a line has {found}"
            end = match.end()
        if line[end:]:
            return f"it does not fit the log format: where that ends, a line goes on with {line[end:][:40]!a}"
        return f"it fits the log format, but {self.columns['size']} holds no sizes"
