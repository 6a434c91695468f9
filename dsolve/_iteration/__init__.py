"""The iterations that several methods share, and the rough rule from which all start."""
