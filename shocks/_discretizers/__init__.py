"""The discretizers, one file each."""
