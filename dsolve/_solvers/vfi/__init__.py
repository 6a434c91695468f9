"""Value-function iteration."""
