"""The HTTP front end that every cache system shares, and the plain proxy built on it.

A system gives `node.serve` a `Backend`; `__main__` is the shortest example. Slices reach its store as
ordinary entries, so it needs no code for them.

Hop-by-hop fields are dropped, and the rest pass unchanged, as do 1xx replies, chunks and trailers. `Via` has
a random token of the process, and a request that comes back with it gets 508. A reverse proxy sends its
origin's Host, and adds X-Forwarded-For and Surrogate-Capability. A reply that is cut off is cut off for the
client too, and is not stored; one with neither length nor chunks is whole if the origin closes cleanly.

Its limits, and what happens past each:

    a head, trailers or a chunk's extensions   64 KiB                  431; 414 for a URL, 502 for a reply
    the time for a request's head              30 s                    408
    client connections                         --max-connections       503
    an idle tunnel                             15 min                  closed
    no reply yet to a half-closed client       5 s                     closed
    idle connections to origins                1,024, for 60 s         closed
    host names                                 20,000, for 60 s        looked up again; a failure after 2 s
    ranges in a request                        200                     the whole body is sent
    Cache-Control                              2 KiB                   read as no-store, no-cache
    variants of a URL                          64                      the oldest goes
    headers and URLs of all objects            the cache's size again  the oldest goes; 128 MiB are allowed
    a body in the memory front                 256 KiB to 2 MiB        streamed from its file
    downloads in memory                        32 MiB                  moved to files
    reading ahead of the fastest client        8 MiB                   the origin is paused
    writes that wait for the disk              64 MiB                  new objects are skipped
"""
