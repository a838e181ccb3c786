"""Spelling to sound (grapheme-to-phoneme conversion), and letters as units."""
