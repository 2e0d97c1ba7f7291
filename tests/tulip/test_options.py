import pytest

from nodes.errors import UsageError
from nodes.tulip.options import parse_options
from tests.support.labs import cachebed

NEEDED = ["--cache-dir", "cache", "--array", "127.0.0.1:7500,127.0.0.1:7501"]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--array 127.0.0.1:7500", "two servers"),
        ("--array 7500,localhost:7500", "each server once"),
        ("--array a.test:1,b.test:1", "IP address"),
        ("--cluster-size 64kB", "multiple of 4KiB"),
        ("--cluster-size 0", "multiple of 4KiB"),
        ("--disk 100KiB", "--disk must be from 512 KiB"),
        ("--memory 1MiB --local-cache 1MiB", "part of --memory"),
        ("--disk 1MiB --local-disk 1MiB", "part of --disk"),
        ("--local-disk 1KiB", "must hold a cluster"),
        ("--local-cache 0 --lend always", "need a --local-cache"),
        ("--scheme hash --local-disk 1MiB", "need a --local-cache"),
        ("--key directory", "needs --grouping static"),
        ("--scheme hash --grouping static", "has no --grouping"),
        ("--disk-profile hdd", "did you mean 'hdd-2002'"),
        ("--dead-after 0", "too short"),
        ("--policy lru", "unknown option"),
    ],
)
def test_a_wrong_flag_is_named(flags, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse_options([*NEEDED, *flags.split()])


def test_a_list_of_servers_may_be_written_loosely():
    assert parse_options([*NEEDED, "--array", " 7500, localhost:7501,\n"]).array == NEEDED[-1].split(",")


def test_off_loopback_it_does_not_start_without_a_secret(tmp_path):
    done = cachebed("tulip", *NEEDED, "--peer", "192.0.2.1:7500", cwd=tmp_path)
    assert done.returncode == 2 and "shared secret" in done.stderr and not list(tmp_path.iterdir())
