"""From files and frames to checked time series."""
