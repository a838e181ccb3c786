"""What every layer needs: errors, safe files, progress, workers. Internal."""
