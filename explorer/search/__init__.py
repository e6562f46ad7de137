"""Searches for the best point of a function, and their records. Nothing here knows of models or policies."""
