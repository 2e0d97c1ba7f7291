"""The proxy mesh of "Improving Web Access Efficiency Using P2P Proxies".

`node.py` and what it imports are the protocol, and do no I/O. `peer.py`, `store.py` and `upstream.py`
connect it to sockets, files and the proxy's front end.

A proxy knows of 1,024 others, and remembers 100,000 reloads. One that has missed over 8,000 writes drops its
whole cache. A missed write is lost if all who knew of it lose their folders. It can also be lost if one side
of a split takes over 8,000, and the other over 16,000.
"""
