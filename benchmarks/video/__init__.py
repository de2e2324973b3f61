"""Measure whole video encodes: what is delivered, at what cost, and whether other programs accept it."""
