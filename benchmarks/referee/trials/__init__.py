"""One module per subject. Each has a list `TRIALS`."""
