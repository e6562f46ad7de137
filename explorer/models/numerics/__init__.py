"""Compiled numerical tools that the models share."""
