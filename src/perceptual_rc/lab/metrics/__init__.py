"""The ambiguity of quality metrics (Cheon et al.)."""
