"""Errors, names, checks, types and progress, which every other package uses."""
