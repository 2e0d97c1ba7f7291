"""The HTTP front end that every cache system shares, and the plain proxy built on it."""
