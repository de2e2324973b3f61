"""The pages on which subjects take a study. They need the `lab` extra."""
