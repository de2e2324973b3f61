"""Label clips with the bridge, fit the model's sense of time to them, and score it."""
