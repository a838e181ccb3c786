"""Topologies, emission densities, durations, the model and its file. Internal."""
