"""The model contract, its results, and the user's own function as a model."""
