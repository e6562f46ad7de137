"""Fitting a model to data with few true solves, and the value of learning more."""
