"""Declaring an experiment, and loading the script that declares it."""
