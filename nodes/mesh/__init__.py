"""The proxy mesh of "Improving Web Access Efficiency Using P2P Proxies".

`node.py` and what it imports are the protocol, and do no I/O. `peer.py`, `store.py` and `upstream.py`
connect it to sockets, files and the proxy's front end.
"""
