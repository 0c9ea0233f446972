"""Copy a root: whole, with an earlier origin, cut to a period or region, or laid out for time series."""
