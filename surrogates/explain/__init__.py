"""What a surrogate says about a model, and how far that can be trusted."""
