"""Search for the blind spots of the vision model, by asking other measures."""
