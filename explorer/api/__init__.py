"""The public functions. Each has a file that is named after it."""
