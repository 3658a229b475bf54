"""The transport of the mass, on a line, a ring or a rectangle."""
