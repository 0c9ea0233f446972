"""Sounders in BUFR."""
