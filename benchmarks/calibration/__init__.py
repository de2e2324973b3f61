"""Label stimuli with the bridge, fit the vision model to them, and score it."""
