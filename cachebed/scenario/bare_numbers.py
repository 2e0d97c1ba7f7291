"""Numbers without a unit that their writer may not have meant. They keep their meaning, with a warning."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from cachebed.faults.kinds import Degrade
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.settings import Settings
from nodes.units import (
    format_duration,
    format_rate,
    format_size,
    is_bare,
    parse_duration,
    parse_rate,
    parse_share,
    parse_size,
    unit_of,
)
from topologies import stock

_HEAVY_LOSS = 0.1
_LONG_DELAY_S = 5.0  # a fraction below this is more likely worked out than typed
_FAR_FROM_DEFAULT = 10
_SHOWN: dict[object, Any] = {
    parse_duration: format_duration,
    parse_rate: format_rate,
    parse_size: format_size,
    parse_share: lambda share: f"{100 * share:g}%",
}


def _warning(key: str, value: object, means: str, unit: str) -> str:
    return f"{key}={value} has no unit, so it means {means}. If you meant {value}{unit}, write that."


def link_warnings(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if key == "back":
            yield from link_warnings(value)
        elif is_bare(value):
            number = float(value)
            if key == "loss" and _HEAVY_LOSS <= number <= 1:
                yield _warning(key, value, f"{100 * number:g}%", "%")
            if key in ("delay", "jitter") and number >= (_LONG_DELAY_S if isinstance(value, float) else 1):
                yield _warning(key, value, format_duration(number), "ms")


def setting_warnings(settings: Settings) -> Iterator[str]:
    """A number is suspect if it is far from the default, and would be nearer in the default's unit."""
    for name, setting in settings.declared().items():
        written, default = settings.written[name], setting.defaults["quick"]
        if setting.parse not in _SHOWN or written in setting.defaults.values() or not is_bare(written):
            continue
        value, usual = getattr(settings, name), setting.parse(default)
        unit = "%" if setting.parse is parse_share else unit_of(default)
        if not value or not unit:
            continue
        is_suspect = setting.parse is parse_share and value >= _HEAVY_LOSS
        if usual:
            off, otherwise = (abs(math.log(each / usual)) for each in (value, setting.parse(written + unit)))
            is_suspect = off >= math.log(_FAR_FROM_DEFAULT) - 1e-9 and otherwise <= off + 1e-9
        if is_suspect:
            yield _warning(name, written, _SHOWN[setting.parse](value), unit)


def number_warnings(scenario: Scenario, arm: Arm, settings: Settings) -> list[str]:
    """With what the arm's topology has to say."""
    topo = arm.topology or scenario.topology
    # A setting is judged as it was written, and not again as the bare number that it has become.
    settled = [getattr(settings, name) for name in settings.declared()]

    def unsettled(options: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: value for key, value in options.items() if not (type(value) is float and value in settled)
        }

    found = [*setting_warnings(settings), *getattr(topo, "notes", ()), *stock.ignored_options(topo)]
    is_stock = stock.is_stock(topo)
    for _, options in stock.link_options(topo):
        found += _tclink_warnings(options) if is_stock else link_warnings(unsettled(options))
    for fault in (*scenario.faults, *arm.faults):
        found += link_warnings(unsettled(fault.options)) if isinstance(fault, Degrade) else ()
    return list(dict.fromkeys(found))


def _tclink_warnings(options: Mapping[str, Any]) -> Iterator[str]:
    for key in ("delay", "jitter"):
        if is_bare(value := options.get(key)) and float(options[key]):
            yield _warning(key, value, f"{value} microseconds, as it does to TCLink", "ms")
