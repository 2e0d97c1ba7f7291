"""The cluster behind the HTTP front end, which keeps every caching rule."""
