"""Running one arm on Mininet, in namespaces of its own."""
