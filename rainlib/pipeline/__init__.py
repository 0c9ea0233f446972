"""Plan what is due and run it on Dask."""
