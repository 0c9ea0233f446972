"""The output root: Zarr stores, their time axis and the ledger."""
