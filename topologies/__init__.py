"""Mininet topologies, and the links, routes and calibration under them."""
