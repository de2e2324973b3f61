"""A study: its stimuli, the order of its trials, and its answers."""
