"""Samples to features. Internal."""
