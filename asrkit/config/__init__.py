"""Typed settings, their presets and their files. Internal."""
