"""The rules of a shared cache (RFC 9111), as functions of headers and times. Nothing here does I/O."""
