"""TCP as Linux 6.12 does it, as far as that moves a figure. No I/O: it is given a clock and a way to send.

Sequence numbers count packets, not bytes. Several packets may travel as one segment, as they do in Linux
with segmentation offload. Each constant names its source: an RFC, or the kernel's own name for it.
"""
