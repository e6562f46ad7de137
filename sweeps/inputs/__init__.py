"""What goes into a model: parameters, their ranges, designs of points, and seeds."""
