"""The rule, on figures that are made up."""

import pytest

from cachebed.advice.choices import CHOICES
from cachebed.advice.ranking import DOWNLOAD, FAILED, PAGE, judged_figures, rank

NOISY = [100, 2400, 200, 2300, 300]


def ranked(costs=None, today=(2000, 20_000, 0), **changed):
    """Each choice has a page time, a download time and a share that failed, or the first of these."""
    figures = {}
    for arm in ("today", *CHOICES):
        own = changed.get(arm.partition("-")[0], ())
        values = zip((PAGE, DOWNLOAD, FAILED), (*own, *today[len(own) :]), strict=True)
        figures[arm] = {name: each if isinstance(each, list) else [each] * 5 for name, each in values}
    return rank(figures, [FAILED, PAGE, DOWNLOAD], costs or {})


@pytest.mark.parametrize(
    ("changed", "recommended"),
    [
        ({}, "nothing"),
        ({"faster": [1700]}, "nothing"),
        ({"today": (150, 900, 0), "faster": (75, 450)}, "nothing"),
        ({"faster": [1000], "codel": [300]}, "codel"),
        ({"faster": (1000, 5000), "codel": [300]}, "codel"),
        ({"faster": [1000], "codel": (300, 40_000)}, "faster-link"),
        ({"faster": [1000], "codel": (300, 20_000, 0.05)}, "faster-link"),
        ({"bigger": (300, 500), "codel": [290]}, "bigger-disk"),
        ({"bigger": [50], "peers": [10]}, "bigger-disk"),
        ({"bigger": [500], "peers": [10]}, "peers"),
        ({"peers": (2000, 500)}, "peers"),
        ({"today": (30_000, 120_000, 0.6), "faster": (30_000, 120_000, 0.1)}, "faster-link"),
        ({"policy": [NOISY]}, "unclear"),
        ({"today": (9000, 20_000, 0), "codel": [NOISY], "faster": [500]}, "unclear"),
        ({"today": (9000, 20_000, 0), "codel": [500], "faster": (NOISY, 5000)}, "codel"),
    ],
)
def test_the_recommendation(changed, recommended):
    assert ranked(**changed).recommended == recommended


def test_costs_rank_those_that_have_one_and_help():
    gains = {"bigger": [1200], "faster": [400], "peers": [100]}
    assert ranked({"bigger-disk": 200, "faster-link": 900}, **gains).order == ["bigger-disk", "faster-link"]
    assert ranked({"bigger-disk": 500, "faster-link": 900, "codel": 0}, **gains).recommended == "faster-link"
    assert ranked({"bigger-disk": 0, "faster-link": 1}, **gains).recommended == "bigger-disk"
    useless = ranked({"codel": 5}, **gains)
    assert (useless.recommended, useless.by_cost) == ("peers", False)


def test_a_few_requests_decide_only_if_there_are_no_others():
    assert [judged_figures(*counts)[1:] for counts in ((99, 1), (3, 9), (3, 0))] == [
        [PAGE],
        [DOWNLOAD],
        [PAGE],
    ]


def test_an_easier_choice_that_does_as_much_for_pages_is_named():
    close, clear = ranked(faster=(570, 9000), codel=[560]), ranked(faster=(300, 9000), codel=[560])
    assert [(each.recommended, each.easier) for each in (close, clear)] == [
        ("faster-link", "codel"),
        ("faster-link", None),
    ]
