"""Reads the clients' history against the origins' logs, and finds each reply that no cache should have given.

Only what the records prove counts. Wherever they leave doubt, the cache has the benefit of it.
"""

from collections import Counter

from cachebed.analysis.violations.history import History, Violation
from cachebed.analysis.violations.replies import cut_off, expired, leaked, spliced
from cachebed.analysis.violations.versions import old_versions, unheeded_reloads
from cachebed.results.reading import ArmRun

__all__ = ["Violation", "check_promises", "find_violations"]


def find_violations(run: ArmRun) -> list[Violation]:
    """At most one for each request, warm-up included, in the order they were due."""
    history = History(run)
    found: dict[int, Violation] = {}
    for rule in (leaked, spliced, old_versions, unheeded_reloads, expired, cut_off):
        for violation in rule(history):
            found.setdefault(violation.request.id, violation)
    return [found[number] for number in sorted(found)]


def check_promises(run: ArmRun) -> tuple[bool, str]:
    """As a check of validity: whether it passed, and the evidence."""
    if violations := find_violations(run):
        counts = Counter(violation.kind for violation in violations).most_common()
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts)
        return False, f"the cache gave replies that it must not ({kinds}); the first: {violations[0].text}"
    if run.origin_log and all(line.version is None for line in run.origin_log):
        return True, "not checked: the origins' logs hold no versions or lifetimes"
    return True, "no reply was stale, expired, another user's, or cut off without a fault"
