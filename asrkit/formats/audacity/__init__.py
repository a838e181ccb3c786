"""Audacity's label tracks."""
