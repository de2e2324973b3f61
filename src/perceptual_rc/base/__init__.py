"""Errors, events, results and safe file writes."""
