"""A server of a Tulip cache array, and the commands of its operator.

A write is forgotten if all who knew of it are removed while down, or were outside the array. So may one be
if a side of a partition takes over 65,536 writes and restarts. A power cut can undo a recent write on that
server, until it hears from another.
"""
