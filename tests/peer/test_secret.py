import pytest

from nodes.errors import UsageError
from nodes.peer.secret import SECRET_VARIABLE, load_secret

SECRET = "0123456789abcdef0123"


@pytest.fixture(autouse=True)
def no_secret_in_the_environment(monkeypatch):
    monkeypatch.delenv(SECRET_VARIABLE, raising=False)


def test_only_loopback_may_go_without():
    assert load_secret(None, "127.0.0.1") == b""
    with pytest.raises(UsageError, match="need a shared secret"):
        load_secret(None, "10.0.0.1")


def test_it_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    assert load_secret(None, "10.0.0.1") == SECRET.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", " \r\n\r\n"])
def test_a_file_reads_alike_from_any_editor(tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes((SECRET + ending).encode(encoding))
    assert load_secret(tmp_path / "secret", "10.0.0.1") == SECRET.encode()


@pytest.mark.parametrize("content", ["", "short", "x" * 100_000])
def test_a_weak_or_endless_secret_is_refused(tmp_path, content):
    (tmp_path / "secret").write_text(content)
    with pytest.raises(UsageError, match="16 to 4096 bytes"):
        load_secret(tmp_path / "secret", "127.0.0.1")


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "cache.example"])
def test_the_address_must_be_one_that_peers_can_use(host):
    with pytest.raises(UsageError, match="peers know this node by its address"):
        load_secret(None, host)
