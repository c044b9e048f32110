"""Files of values on vertices. `formats` chooses a parser, and `encoding` a writer."""
