"""A ladder for adaptive streaming."""
