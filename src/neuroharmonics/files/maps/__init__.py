"""Files of values on vertices. `formats` chooses among the parsers and writers."""
