"""An ensemble of small neural networks, and how it is fitted."""
