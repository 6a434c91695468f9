"""The plain Matlab with which files compute their parameters. Nothing here runs outside code."""
