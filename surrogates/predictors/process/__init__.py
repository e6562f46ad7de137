"""A Gaussian process with a length for each input, a fitted noise, and warped inputs and outcomes."""
