"""The methods that learn outcomes from inputs."""
