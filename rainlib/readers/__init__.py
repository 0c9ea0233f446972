"""Files become swaths: one module per format, and the catalogue of an archive."""
