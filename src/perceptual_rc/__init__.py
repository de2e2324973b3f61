"""Perceptual rate control."""
