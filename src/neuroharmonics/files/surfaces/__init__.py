"""Surface files. `formats` chooses among the parsers and writers."""
