"""The user's own code: what it reaches, how it travels to workers, and how its rows are kept apart."""
