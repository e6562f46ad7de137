"""The models that ship with the package. Each has a folder."""
