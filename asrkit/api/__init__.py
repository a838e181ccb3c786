"""The jobs behind the commands. Only the names that `asrkit` itself offers are public."""
