from cachebed.advice.choices import Network
from cachebed.advice.lines import read_lines
from cachebed.traces import read_trace

KiB, MiB = 2**10, 2**20
NETWORK = Network(8e6, 0.04, 0.5, MiB)
EPOCH = 1.7e9


def line(at_s, client, name, size, took_s=0.0, what="TCP_MISS/200 {} GET http://secret.example/{}"):
    """Of a Squid log, for a request that begins at `at_s`."""
    times = f"{EPOCH + at_s + took_s:.3f} {took_s * 1000:.0f}"
    return f"{times} 10.0.0.{client} {what.format(size, name)} - HIER_DIRECT/- -\n"


def tunnel(at_s, client, size, open_s):
    return line(at_s, client, "bank.example:443", size, open_s, "TCP_TUNNEL/200 {} CONNECT {}")


def ranges_text(rows):
    """A table of (time, client, name, start, stop)."""
    cells = (
        f"{at},c{who},http://a.example/{name},{b - a},206,bytes={a}-{b - 1}\n" for at, who, name, a, b in rows
    )
    return "time,client,url,size,status,range\n" + "".join(cells)


def lines_of(folder, text):
    (folder / "access.log").write_text("".join(text))
    return read_lines(read_trace(folder / "access.log"))[0]
