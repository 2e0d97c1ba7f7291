"""The speed that a link's label names, as the Internet Topology Zoo writes it: "DS-3, 45 Mbps" or "OC-48"."""

import re

_FACTORS = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SONET_BPS = 51.84e6  # of OC-1; STM-1 is three of those
_NAMED = {
    "t1": 1.544e6,
    "ds1": 1.544e6,
    "e1": 2.048e6,
    "e3": 34.368e6,
    "t3": 44.736e6,
    "ds3": 44.736e6,
    "fastethernet": 100e6,
    "gigabitethernet": 1e9,
    "gige": 1e9,
    "gbe": 1e9,
    "ge": 1e9,
}
_TIMES = r"(?<![\w.,])(?:(\d{1,3}) ?[x*] ?)?"
_NUMBER = re.compile(
    _TIMES
    + r"(\d{1,3}(?:,\d{3})+|\d{1,9}(?:[.,]\d{1,3})?) ?([kmgt])(?:b|bps|bits?|[ei]ga ?bits?|be|ige|e)?\b"
)
_CARRIER = re.compile(
    _TIMES + r"(?:(oc|stm)[- ]?(\d{1,4})c?|((?:t|ds|e)-?[13]|(?:fast|gigabit) ?ethernet|gige|gbe|ge))\b"
)


def labelled_speed(label: str) -> float | None:
    """In bits a second. A number with a unit comes before the name of a carrier."""
    label = label.lower()
    if found := _NUMBER.search(label):
        number = re.sub(r",(?=\d{3})", "", found[2]).replace(",", ".")
        speed = float(number) * _FACTORS[found[3]]
    elif not (found := _CARRIER.search(label)):
        return None
    elif found[2]:
        speed = int(found[3]) * _SONET_BPS * (3 if found[2] == "stm" else 1)
    else:
        speed = _NAMED.get(re.sub("[- ]", "", found[4]), 0.0)
    return int(found[1] or 1) * speed or None
