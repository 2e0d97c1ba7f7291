"""Tables with a header, as spreadsheets and exports write them."""

import pytest

from cachebed.traces.columns import parse_mapping
from nodes.errors import UsageError
from tests.traces.samples import expected, read, text_of

CSV = text_of("csv")


@pytest.mark.parametrize(
    "content",
    [
        CSV.replace(",", ";"),
        CSV.replace(",", ";").replace("1.066", "1,066").replace("20.5", "20,5").replace("0.012", "0,012"),
        CSV.replace(",", " | "),
        CSV.replace(",", "   ,  "),
        CSV.replace(",", "   "),
        "".join('"' + line.replace(",", '","') + '"\n' for line in CSV.splitlines()),
        CSV.replace("1234567", '"1,234,567"').replace("2070", '"2,070"').replace("312", "312.0"),
        CSV.replace("20.5", "20500 ms"),
        "Requests by URL and size, November\n,,,,\n" + CSV + ",,,,\n",
        "sep=,\n" + CSV,
        "# " + CSV,
        CSV.replace("\n", ",\n"),
        CSV.replace(
            "time,client,url,size,delay_s", "Timestamp,Client IP,Request URL,Size (bytes),Latency [s]"
        ),
        CSV.replace("1700000000", "2023-11-14T23:13:20+01:00").replace("1700000009", "14.11.2023 22:13:29"),
    ],
)
def test_reads_like_a_clean_table(tmp_path, content):
    requests, trace = read(tmp_path, content)
    assert (requests, trace.skipped, trace.notes) == (expected("csv"), {}, [])


@pytest.mark.parametrize(
    ("cell", "url"),
    [('"/a,b"', "/a,b"), ("/a,b", "/a,b"), ('"/a""b"', '/a"b'), (r'"/a\"b"', '/a"b'), ('/a"b', '/a"b'),
     ("GET /a HTTP/1.1", "/a")],
)  # fmt: skip
def test_quoting(tmp_path, cell, url):
    requests, _ = read(tmp_path, f"url,size\n{cell},5\n")
    assert requests == [(None, "", url, 5, None)]


def test_a_bad_row_spoils_no_other(tmp_path):
    requests, trace = read(tmp_path, 'url,size\n"/open,5\n/a,1,2\n/b,lots\n/c,-\n/d,\n/e,7\n')
    assert [request[2:4] for request in requests] == [("/e", 7)]
    assert trace.skipped == {"malformed": 3, "no size": 2}


def test_method_and_status_columns_decide(tmp_path):
    rows = ["get,200 OK", "GET,TCP_HIT/200", "GET,200.0", "GET,304", "PUT,200", "GET,TCP_DENIED/403"]
    requests, trace = read(tmp_path, "verb,code,path,bytes\n" + "".join(f"{row},/a,5\n" for row in rows))
    assert len(requests) == 3
    assert trace.skipped == {"status not 200": 1, "method not GET": 1, "denied": 1}


def test_w3c_extended_log(tmp_path):
    requests, _ = read(
        tmp_path,
        "#Version: 1.0\n"
        "#Fields: date time c-ip cs-method cs-host cs-uri-stem cs-uri-query sc-status sc-bytes time-taken\n"
        "2023-11-14 22:13:20 192.0.2.1 GET a.example /a x=1 200 5 250\n",
    )
    assert requests == [(1700000000, "192.0.2.1", "http://a.example/a?x=1", 5, 0.25)]


def test_mapped_columns_and_units(tmp_path):
    mapping = parse_mapping(["url=Adresse,size=größe:KiB", "delay=Dauer:ms"])
    requests, trace = read(tmp_path, "id;Adresse;Größe;Dauer\n9;/a;1,5;250\n", **mapping)
    assert (requests, trace.notes) == ([(None, "", "/a", 1536, 0.25)], [])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"uri": "url"}, "did you mean 'url'"),
        ({"size": "sise"}, "unknown column 'sise'; did you mean 'size'"),
        ({"delay": "delay_s:msec"}, "unknown duration unit 'msec'"),
    ],
)
def test_a_wrong_mapping_is_explained(tmp_path, columns, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path, CSV, **columns)


@pytest.mark.parametrize(
    ("column", "cell", "note"),
    [
        (
            "duration",
            "250",
            "read as download time in s; if that is wrong, give --column 'delay=duration:ms'",
        ),
        ("elapsed", "250", "read as download time in ms"),
        ("date", "01/02/2024", "times like '01/02/2024' are left out"),
        ("date", "45244.93", "day numbers"),
    ],
)
def test_what_reads_two_ways_is_noted(tmp_path, column, cell, note):
    _, trace = read(tmp_path, f"url,size,{column}\n/a,5,{cell}\n")
    assert [note in text for text in trace.notes] == [True]
