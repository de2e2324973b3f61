"""Fit the first guess of the search, and measure the search."""
