"""Finding where in the box a claim holds."""
