"""The science of the monthly stores: sums by window, offsets and totals."""
