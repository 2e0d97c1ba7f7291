"""The bundled experiments, one script each. Copy one to write your own."""
