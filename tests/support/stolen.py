"""The CPU time that a virtual machine's host withholds. No lab can keep time meanwhile.

Only while it does, `run_sound` excuses the timing checks, bounds on slowness widen, and .ci/run gives a
failed lab one more try.
"""

import psutil


def watch_stolen():
    """Returns a function that gives the share withheld since this call. On a quiet machine that is 0."""
    before = psutil.cpu_times()

    def share():
        now = psutil.cpu_times()
        return (now.steal - before.steal) / max(sum(now) - sum(before), 0.01)

    return share
