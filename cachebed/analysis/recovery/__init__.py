"""Whether a fault harmed the clients, and until when.

normal.py says which requests fared worse than they would have without the fault. episodes.py finds the
stretches of time with more of those than chance explains. outcome.py lays the stretches to the faults.
"""
