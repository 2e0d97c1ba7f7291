"""An origin server whose content follows from the URL and the time."""
