"""The division of the hash space, and the plans that change it."""

from functools import reduce
from itertools import permutations

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import SPACE, Ring
from nodes.tulip.array.scheme import Scheme

FOUR = Ring.even(["a", "b", "c", "d"])
changes = st.lists(
    st.tuples(st.sampled_from(["simple", "standard", "leave"]), st.integers(0, 99)), max_size=25
)
points = st.lists(st.integers(0, SPACE - 1), min_size=1, max_size=20)


def changed(count, steps):
    ring = Ring.even([f"s{number}" for number in range(count)])
    for number, (kind, choice) in enumerate(steps):
        chosen = ring.servers[choice % len(ring.servers)]
        if kind != "leave":
            ring = ring.joined(f"new{number}", kind, chosen if choice % 2 else None)
        elif len(ring.servers) > 2:
            ring = ring.without(chosen)
    return ring


def share_to_move(old, new, samples=6000):
    marks = [SPACE * n // samples + 1 for n in range(samples)]
    return sum(len(set(new.ranking(p)[:2]) - set(old.ranking(p)[:2])) for p in marks) / samples


def test_the_subsets_are_those_of_the_papers_figure_4():
    holders = [(subset.primary, subset.secondary) for subset in FOUR.subsets()]
    assert holders == [tuple(pair) for pair in ["ad", "ab", "ba", "bc", "cb", "cd", "dc", "da"]]
    assert [subset.start * 1024 // SPACE for subset in FOUR.subsets()] == list(range(0, 1024, 128))


@given(st.integers(2, 8), changes, points)
def test_every_key_has_one_primary_and_another_secondary_after_any_changes(count, steps, keys):
    ring = changed(count, steps)
    subsets = ring.subsets()
    assert len(subsets) == 2 * len(ring.servers) and sum(subset.width for subset in subsets) == SPACE
    edges = [(subset.start + step) % SPACE for subset in subsets for step in (-1, 0)]
    for point in keys + edges:
        (subset,) = [each for each in subsets if (point - each.start) % SPACE < each.width]
        assert ring.ranking(point)[:2] == [subset.primary, subset.secondary]
        assert subset.primary != subset.secondary
        assert sorted(ring.ranking(point)) == sorted(ring.servers)
    for server in ring.servers:
        assert [s.primary for s in subsets].count(server) == [s.secondary for s in subsets].count(server) == 2


@given(st.integers(2, 8), changes, points)
def test_a_simple_join_gives_nothing_to_any_but_the_newcomer_and_its_neighbours(count, steps, keys):
    old = changed(count, steps[:10])
    new = old.joined("newcomer", "simple")
    place = new.servers.index("newcomer")
    near = {new.servers[(place + step) % len(new.servers)] for step in (-1, 0, 1)}
    for point in keys:
        assert set(new.ranking(point)[:2]) - set(old.ranking(point)[:2]) <= near


@given(st.integers(3, 8), changes)
def test_a_standard_join_and_a_removal_leave_equal_zones(count, steps):
    ring = changed(count, steps).joined("newcomer", "standard")
    for each in (ring, ring.without(ring.servers[0])):
        widths = [each.width(place) for place in range(len(each.servers))]
        assert max(widths) - min(widths) <= 1


def test_a_redivision_moves_less_than_one_that_starts_from_zero():
    turned = FOUR.joined("e", "standard", after="d")
    assert share_to_move(FOUR, turned) < 0.75 * share_to_move(FOUR, Ring.even([*"abcde"]))


@given(st.integers(2, 8), changes, st.text("abc.", min_size=1))
def test_duplicated_hashing_keeps_a_holder_through_any_one_change(count, steps, host):
    scheme, url, ring = Scheme("duplicated"), f"http://{host}/".encode(), changed(count, steps)
    before, after = scheme.holders(ring, url), scheme.holders(ring.joined("newcomer", "standard"), url)
    assert len(set(before)) == 2 and before[0] in after and set(after) <= {*before, "newcomer"}


def test_the_key_is_the_host_or_the_directory():
    urls = [b"http://a.test/x/1?u=/v/w", b"https://a.test:8443/y/2", b"http://[::1]/x/3", b"http://[::1]:81/"]
    assert [Scheme().key_of(url) for url in urls] == [b"a.test", b"a.test", b"[::1]", b"[::1]"]
    assert Scheme(key="directory").key_of(urls[0]) == b"http://a.test/x"


@pytest.mark.parametrize(
    "ring",
    [[["a"], [0]], [["a", "a"], [0, 9]], [["a", "b"], [9, 0]], [["a", "b"], [0]], [["a", "b"], [0, SPACE]]],
)
def test_a_ring_from_the_wire_is_checked(ring):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(ring, Ring)


def test_plans_merge_alike_in_any_order():
    joining = Plan(0, FOUR).moving_to(FOUR.joined("e", "simple"))
    plans = [
        Plan(0, FOUR),
        joining.after_turn("a", 5),
        joining.after_turn("c", 7),
        Plan(0, FOUR).moving_to(FOUR.without("b")),
    ]
    assert (
        len({repr(sorted(reduce(Plan.merged, order).moved.items())) for order in permutations(plans[:3])})
        == 1
    )
    assert len({reduce(Plan.merged, order).target for order in permutations(plans)}) == 1
    assert reduce(Plan.merged, plans[:3]).turn(up="acd") == "d"
