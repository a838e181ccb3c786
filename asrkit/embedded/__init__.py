"""Fixed-point arithmetic and C export. Internal."""
