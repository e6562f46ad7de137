"""Sampling the posterior on the true model."""
