"""ELAN's annotation files."""
