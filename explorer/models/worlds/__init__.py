"""A world is a set of tables that describes a model's regions."""
