"""The time in a line of a given log format, which may be spread over several variables."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache

from cachebed.traces.directives import APACHE, NGINX, SQUID, Layout, Variable
from cachebed.traces.values import epoch_seconds

_EPOCH, _FRACTION = "%s", "%f"
_LOG_TIME = "%d/%b/%Y:%H:%M:%S %z"
_FIXED = {
    NGINX: {"msec": _EPOCH, "time_local": _LOG_TIME, "time_iso8601": "%Y-%m-%dT%H:%M:%S%z"},
    APACHE: {"t": f"[{_LOG_TIME}]"},
    SQUID: {"ts": _EPOCH, "tS": _EPOCH, "tu": _FRACTION, "tl": _LOG_TIME, "tg": _LOG_TIME},
}
_OF_APACHE = dict.fromkeys(("sec", "msec", "usec"), _EPOCH) | {"msec_frac": _FRACTION, "usec_frac": _FRACTION}
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y", "%h": "%b"}
_SHORTHANDS |= {"%c": "%a %b %e %H:%M:%S %Y", "%x": "%m/%d/%y", "%X": "%H:%M:%S"}
_SHAPES = {"%s": r"[0-9]{1,19}+(?:\.[0-9]++)?", "%f": "[0-9]{1,9}+", "%Y": "[0-9]{4}", "%e": "[ 0-9]?[0-9]"}
_SHAPES |= {"%z": "(?:Z|[-+][0-9]{2}:?[0-9]{2})", "%j": "[0-9]{3}"}
_SHAPES |= {f"%{letter}": "[0-9]{2}" for letter in "dmyHIMS"}
_SHAPES |= {f"%{letter}": "[A-Za-z]++" for letter in "aAbBpZ"}
_CODE = re.compile("(%.)")


def _strftime(program: str, variable: Variable) -> str:
    """How the variable writes a time. Empty if it is no time."""
    if variable.code not in _FIXED[program]:
        return ""
    arg = re.sub("^(?:begin|end)(?::|$)", "", variable.arg)
    form = _OF_APACHE.get(arg, arg) or _FIXED[program][variable.code]
    return _CODE.sub(lambda code: _SHORTHANDS.get(code[0], code[0]), form)


def time_pattern(program: str, variable: Variable) -> str:
    form = _strftime(program, variable)
    if form == _EPOCH and variable.code not in ("msec", "tS"):  # a fraction is then a variable of its own
        return "[0-9]{1,19}+"
    parts = _CODE.split(form)
    return "".join(
        _SHAPES.get(part, r"\S{1,12}?") if at % 2 else re.escape(part) for at, part in enumerate(parts)
    )


class Clock:
    def __init__(self, layout: Layout) -> None:
        forms = [_strftime(layout.program, each) for each in layout.variables]
        self._fraction = forms.index(_FRACTION) if _FRACTION in forms else None
        self._places: list[int] = []
        seen = {_FRACTION}
        for at in [forms.index(_EPOCH)] if _EPOCH in forms else range(len(forms)):
            if (codes := set(_CODE.findall(forms[at]))) and not codes & seen:
                self._places.append(at)
                seen |= codes
        self._form = " ".join(forms[at] for at in self._places)
        self.places = [*self._places, *([] if self._fraction is None else [self._fraction])]
        """The variables that it reads."""

    def read(self, cells: Sequence[str]) -> float | None:
        seconds = _seconds(" ".join([cells[at] for at in self._places]), self._form)
        if seconds is None or self._fraction is None or seconds % 1:
            return seconds
        digits = cells[self._fraction]
        return seconds + float(f"0.{digits:0>3}")


@lru_cache(maxsize=256)
def _seconds(text: str, form: str) -> float | None:
    if not form:
        return None
    if form == _EPOCH:
        return epoch_seconds(float(text))
    if "%Z" in form:  # strptime knows only this machine's own zone by name
        text, form = re.sub(r"\b[A-Z]{3,5}\b", "UTC", text), form.replace("%Z", "UTC")
    try:
        moment = datetime.strptime(text, form.replace("%e", "%d"))
    except (ValueError, re.error):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
