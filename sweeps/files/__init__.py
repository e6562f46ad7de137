"""Writing files safely, and reading and exporting tables."""
