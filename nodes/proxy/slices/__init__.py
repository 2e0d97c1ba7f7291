"""Files that are read by ranges are kept in slices, above any store.

A file's *outline* is stored under its URL: the head of its reply, with no body. So expiry, writes and
reloads act on it as on any entry, in every system. Each slice is an entry of its own, under a name that
holds the file's strong validator. It never changes, and is reached only through an outline of its version.

The first request goes to the origin, widened to whole slices. Later, missing neighbours come in one request,
a *run*, of 8 MiB at first and up to 64 MiB.
"""
