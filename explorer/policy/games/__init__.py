"""Games between governments, and their equilibria."""
