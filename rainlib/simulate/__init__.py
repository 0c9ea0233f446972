"""A known rain field, seen from real orbits and written in the real file format."""
