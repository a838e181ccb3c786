"""Finding a phrase anywhere in running sound."""
