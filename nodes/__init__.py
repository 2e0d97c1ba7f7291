"""Programs that run on a host, emulated or real. They know nothing of Mininet or of experiments."""
