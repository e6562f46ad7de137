"""Learning the likelihood of a random model from its runs."""
