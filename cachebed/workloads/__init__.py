"""Seeded schedules of requests: a source says what is asked for, a load says when."""
