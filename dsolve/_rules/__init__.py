"""Decision rules: what a solver produces, and how it is evaluated anywhere."""
