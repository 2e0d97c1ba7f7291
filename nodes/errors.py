"""Errors that reach the user as one line, without a traceback."""

from collections.abc import Iterable


class UsageError(ValueError):
    """The call or its input is wrong. Commands exit with 2."""


class RunError(RuntimeError):
    """The call was right but the work could not be done. Commands exit with 1."""


def unknown(kind: str, given: str, known: Iterable[str]) -> UsageError:
    """The error for a mistyped name, with the nearest right one."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    if not by_lower:
        return UsageError(f"unknown {kind} {given!r}; there are none to choose from")
    nearest = get_close_matches(given.lower(), by_lower, n=1, cutoff=0.4)
    if nearest:
        return UsageError(f"unknown {kind} {given!r}; did you mean {by_lower[nearest[0]]!r}?")
    names = list(by_lower.values())
    more = ", ..." if len(names) > 12 else ""
    return UsageError(f"unknown {kind} {given!r}; choose from {', '.join(names[:12])}{more}")
