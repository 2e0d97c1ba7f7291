"""The header parsers: known answers, and seeded fuzzing."""

from email.utils import formatdate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.http.caching import validation
from nodes.http.caching.directives import parse_directives, request_directives, seconds
from nodes.http.caching.freshness import Freshness
from nodes.http.caching.vary import matches, select
from nodes.http.dates import format_date, parse_date
from nodes.http.errors import BadMessage
from nodes.http.message import encode_headers
from nodes.http.ranges import content_range, parse_content_range, parse_range
from nodes.http.target import resolve_reference, split_url

WORDS = b"max-age s-maxage no-cache no-store private public max-stale min-fresh".split()
WORDS += b"stale-if-error bytes W/ 0 7 -1".split()
WORDS += [
    b"9" * 5000,
    b"Sun, 06 Nov 1994 08:49:37 GMT",
    b"http://",
    *(bytes([c]) for c in b'=,;" \\-*/:[]?#@%\xb2'),
]
values = st.lists(st.sampled_from(WORDS) | st.binary(max_size=2), max_size=10).map(b"".join)
NAMES = b"cache-control cdn-cache-control surrogate-control pragma age date expires".split()
NAMES += b"last-modified etag vary if-none-match if-modified-since if-range".split()
fields = st.dictionaries(st.sampled_from(NAMES), values, max_size=6)


@pytest.mark.parametrize(
    ("value", "parsed"),
    [
        (b"Max-Age=5,,PUBLIC", {b"max-age": b"5", b"public": None}),
        (b'x="max-age=9, a", max-age="1"', {b"x": b"max-age=9, a", b"max-age": b"1"}),
        (b"max-age=1, max-age=9", {b"max-age": b"1"}),
        (b'no-cache="a", no-cache', {b"no-cache": None}),
        (b'x="open, private', {b"x": b'"open', b"private": None}),
        (b"max-age = 5", {b"max-age": None}),
        (b"max-age=5," + b"x" * 3000, {b"no-store": None, b"no-cache": None}),
    ],
    ids=range(7),
)
def test_directives(value, parsed):
    assert parse_directives(value) == parsed


def test_seconds():
    given_values = (b"007", b"9" * 5000, b"-1", b"1.0", b"", b"\xb2")
    assert [seconds(value) for value in given_values] == [7, 2**31, None, None, None, None]


def test_dates_in_all_three_forms():
    forms = (b"Sun, 06 Nov 1994 08:49:37 GMT", b"Sunday, 06-Nov-94 08:49:37 GMT", b"sun nov  6 08:49:37 1994")
    assert {parse_date(form) for form in forms} == {784111777}
    wrong = (
        b"0",
        b"Sun, 31 Nov 1994 08:49:37 GMT",
        b"Sun, 06 Nov 1994 08:49:37 CET",
        b"Sun, 06 Nov 0000 08:49:37 GMT",
    )
    assert {parse_date(value) for value in wrong} == {None}


@given(st.integers(0, 2**34))
def test_dates_agree_with_the_standard_library(moment):
    assert format_date(moment) == formatdate(moment, usegmt=True).encode()
    assert parse_date(format_date(moment)) == moment


def test_age_counts_the_wait_and_the_worse_of_age_and_date():
    def age(head):
        return Freshness(200, head, 1000.5, 1003.5, False).age(1013.5)

    assert age({b"date": format_date(1003)}) == 13
    assert age({b"date": format_date(1003), b"age": b"50, 7"}) == 63
    assert age({b"date": format_date(900), b"age": b"50"}) == 113
    assert age({b"date": format_date(5000), b"age": b"soon"}) == 13


def test_the_heuristic_is_a_tenth_and_at_most_a_day():
    def lifetime(unchanged_s):
        head = {b"date": format_date(10**9), b"last-modified": format_date(10**9 - unchanged_s)}
        return Freshness(200, head, 10**9, 10**9, False).lifetime

    assert [lifetime(unchanged_s) for unchanged_s in (-5, 1000, 10**8)] == [0, 100, 86400]


@settings(max_examples=400)
@given(fields, fields, st.integers(200, 999), st.booleans())
def test_any_headers_give_a_consistent_verdict(stored, request, status, gateway):
    freshness, asked = Freshness(status, stored, 1e9, 1e9 + 1, gateway), request_directives(request)
    assert freshness.lifetime >= 0 and freshness.born <= 1e9
    stale_at = max(1e9 + 1, freshness.fresh_until)
    uses = [freshness.satisfies, freshness.usable_while_revalidating, freshness.usable_on_error]
    assert not (any(use(asked, stale_at) for use in uses) and freshness.never_stale)
    assert not freshness.satisfies({}, stale_at)
    assert matches(select(NAMES, request), request)
    assert validation.confirms(stored, stored)
    if validation.not_modified(request, status, stored):
        assert b"if-none-match" in request or b"if-modified-since" in request
    assert validation.range_applies(request, stored) or b"if-range" in request


@settings(max_examples=300)
@given(values.filter(lambda value: b'"' not in value), values)
def test_nothing_around_private_makes_a_reply_storable(before, after):
    head = {b"cache-control": b"max-age=60, %b, private, %b" % (before, after), b"etag": b'"1"'}
    freshness = Freshness(200, head, 0, 0, False)
    assert not freshness.storable


@pytest.mark.parametrize(
    ("value", "spans"),
    [
        (b"bytes=0-4, -2", [(0, 5), (8, 10)]),
        (b"Bytes=5-99", [(5, 10)]),
        (b"bytes=-99", [(0, 10)]),
        (b"bytes=10-, -0", []),
        (b"bytes=5-4", None),
        (b"bytes=0-,0-", None),
        (b"bytes=-", None),
        (b"lines=0-1", None),
    ],
)
def test_ranges(value, spans):
    assert parse_range(value, 10) == spans


@settings(max_examples=300)
@given(st.text("0123456789-, ", max_size=12), st.integers(0, 120))
def test_any_range_stays_within_the_body(spec, size):
    spans = parse_range(b"bytes=" + spec.encode(), size) or []
    assert all(0 <= start < stop <= size for start, stop in spans)
    assert all(parse_content_range(content_range(span, size)[1]) == (span, size) for span in spans)


@pytest.mark.parametrize(
    ("url", "normal"),
    [
        (b"HTTP://Example.ORG:80", b"http://example.org/"),
        (b"http://example.org:/A?B#c", b"http://example.org/A?B"),
        (b"https://[::1]:443?x", b"https://[::1]/?x"),
        (b"http://example.org:0443/", b"http://example.org:443/"),
    ],
)
def test_urls_have_one_spelling(url, normal):
    site, path = split_url(url)
    assert site.root + path == normal


@settings(max_examples=300)
@given(values)
def test_any_url_is_refused_or_stable(text):
    for url in (b"http://" + text, b"http://a/" + text):
        try:
            site, path = split_url(url)
        except BadMessage:
            continue
        assert split_url(site.root + path) == (site, path) and len((site.root + path).split()) == 1
    found = resolve_reference(b"http://a/b", text)
    assert found is None or found[1].startswith(b"/")


def test_a_line_break_cannot_be_sent_in_a_header():
    with pytest.raises(ValueError, match="line break"):
        encode_headers([(b"A", b"b\r\nC: d")])
