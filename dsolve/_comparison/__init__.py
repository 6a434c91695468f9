"""`compare`, its result, its figure and its files."""
