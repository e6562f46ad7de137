"""Running any model many times: parameters, the model contract, designs, Dask and outcome tables."""
