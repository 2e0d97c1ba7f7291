"""Who had the body, from a reply's Cache-Status (RFC 9211)."""

import re

from nodes.client.records import Outcome

_PART = r'(?:[^{0}"]|"(?:[^"\\]|\\.)*")+'
_MEMBER, _PARAMETER = re.compile(_PART.format(",")), re.compile(_PART.format(";"))


def who_served(cache_status: bytes) -> tuple[Outcome, str, str]:
    """The outcome, the cache's name and its detail. Members run from the origin's side to the client's."""
    for member in reversed(_MEMBER.findall(cache_status[:4096].decode("latin-1"))):
        name, *parts = [part.strip() for part in _PARAMETER.findall(member)] or [""]
        values = {key: value for key, _, value in (part.partition("=") for part in parts) if value != "?0"}
        outcome: Outcome
        if "hit" in values:
            outcome = "hit"
        elif "collapsed" in values:
            outcome = "collapsed"
        elif values.get("fwd-status") == "304":
            outcome = "revalidated"
        elif (
            values.get("fwd") == "stale" and "detail" in values
        ):  # the origin failed, and the old copy stood in
            outcome = "hit"
        else:
            continue
        return outcome, _word(name), _word(values.get("detail", ""))
    return "miss", "origin", ""


def _word(text: str) -> str:
    """Plain enough that no spreadsheet takes it for a formula."""
    return re.sub(r"[^A-Za-z0-9._:/-]", "", text).lstrip("-")[:64]
