"""Policy search and games, for any model."""
