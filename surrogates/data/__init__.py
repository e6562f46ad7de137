"""The rows that a surrogate learns from and the points that it is asked about."""
