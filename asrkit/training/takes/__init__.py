"""Uncut recordings as training clips, cut as recognition will cut them."""
