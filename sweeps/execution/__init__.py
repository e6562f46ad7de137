"""Solving rows of a model in this process, in a process of its own, or on Dask."""
