"""Bytes become a swath or a field: one package per family of formats."""
