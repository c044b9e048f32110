"""The jobs, on MRML nodes in a scene that is passed in."""
