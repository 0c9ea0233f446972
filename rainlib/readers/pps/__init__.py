"""NASA PPS Level 1, in HDF5 or netCDF-4."""
