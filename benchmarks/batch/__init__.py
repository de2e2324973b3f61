"""Measure runs over many files: what they deliver, what they survive, and how they scale."""
