"""What `--workers` accepts, what goes to a worker, and what may come back. No worker is started."""

import io
import subprocess
import sys
from random import Random
from zipfile import BadZipFile, ZipFile

import pytest

from cachebed.campaign.workers.orders import RECORDS, Answer, Hello, files_in, own_code, pack, take_answer
from cachebed.campaign.workers.spec import OwnScheduler, Slurm, parse_workers
from nodes.errors import UsageError
from tests.campaign.scenarios import write_with_own_files
from tests.support.labs import cachebed


def test_the_forms_of_workers():
    hosts = parse_workers("ssh://Lab-1, ssh://me@[::1]:2222/~/my%20code/lab,ssh://Lab-1", False).hosts
    assert [(each.name, each.user, each.port, each.program) for each in hosts] == [
        ("Lab-1", None, None, ""),
        ("::1", "me", 2222, "/~/my code/lab"),
    ]
    assert (parse_workers("slurm", False), parse_workers("slurm:9", False)) == (Slurm(4), Slurm(9))
    assert parse_workers("tls://head:8786", False) == OwnScheduler("tls://head:8786")
    assert parse_workers("head:8786", True) == OwnScheduler("tcp://head:8786")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("tcp://head:8786", "--insecure"),
        ("head:8786", "--insecure"),
        ("ws://head:8786", "--insecure"),
        ("ssh://-v", "a host is written"),
        ("ssh://-v@a", "a host is written"),
        ("ssh://a b", "a host is written"),
        ("ssh://a:port", "a host is written"),
        ("ssh://", "a host is written"),
        ("ssh://me:secret@a", "no password"),
        ("ssh://a,slurm", "--workers takes"),
        ("slurm:0", "from 1 to"),
        ("a", "ssh://HOST"),
        ("", "--workers takes"),
    ],
)
def test_wrong_workers_are_refused(text, why):
    with pytest.raises(UsageError, match=why):
        parse_workers(text, insecure=False)


def test_other_code_is_named():
    def code_difference(ours, theirs):
        return Hello(theirs, None, None).objection(ours)

    ours = own_code()
    assert code_difference(ours, dict(ours)) is None
    assert code_difference(ours, ours | {"nodes/errors.py": "0"}).endswith("in nodes/errors.py")
    assert code_difference(ours, ours | {"a.py": "0", "b.py": "0"}).endswith("in a.py and 1 more")
    assert "Python 3.9" in code_difference(ours, ours | {"Python": "3.9"})


def test_only_the_files_that_are_needed_go(tmp_path):
    call = write_with_own_files(tmp_path)
    (tmp_path / "private.py").write_text("")
    lines = cachebed(*call, "--workers=ssh://a,ssh://b", "--repeat=2", "--dry-run", cwd=tmp_path).stdout
    sent = {word.removeprefix(f"{tmp_path}/") for word in lines.split() if word.startswith("/")}
    assert sent == {"elsewhere/largest.py", "elsewhere/ranks.py", "elsewhere/sign.txt"}
    assert lines.endswith("2 at a time.\n")


def test_one_machine_needs_no_dask():
    check = "import sys, cachebed.cli.running; sys.exit(bool({'dask', 'cryptography'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_folder_comes_back_whole_or_not_at_all(tmp_path):
    files = {"empty": b"", "logs/long": Random(1).randbytes(100_000), "logs/short": b"1"}
    (tmp_path / "there/logs").mkdir(parents=True)
    for name, data in files.items():
        (tmp_path / "there" / name).write_bytes(data)
    place, answer = tmp_path / "arm/1", pack(Answer("it failed"), files_in(tmp_path / "there", RECORDS))
    with pytest.raises(BadZipFile):
        take_answer(answer.replace(files["logs/long"][500:510], bytes(10)), place)
    assert not place.exists() and take_answer(answer, place) == "it failed"
    assert {name: (place / name).read_bytes() for name in files} == files
    assert list(place.parent.iterdir()) == [place]


@pytest.mark.parametrize("name", ["../beside", f"{RECORDS}/../../beside", "{}/beside"])
def test_a_file_cannot_land_outside_its_arm(tmp_path, name):
    with ZipFile(answer := io.BytesIO(pack(Answer(None), {})), "a") as archive:
        archive.writestr(name.format(tmp_path), "x")
    take_answer(answer.getvalue(), tmp_path / "1")
    assert {path.name for path in tmp_path.iterdir()} <= {"1"}
