"""Showing figures: the HTML page, its charts, and the terminal."""
