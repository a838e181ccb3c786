"""Alignment, counts, confusions, significance. Internal."""
