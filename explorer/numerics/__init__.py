"""Numerical tools that the models and the policy searches share."""
