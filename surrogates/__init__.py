"""Learning from any outcome table: networks, training, uncertainty and explanation."""
