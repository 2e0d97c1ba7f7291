"""Faults as a scenario declares them, and the timed actions they become."""
