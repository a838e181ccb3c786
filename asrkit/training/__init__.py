"""Statistics, updates, schedules, adaptation. Internal."""
