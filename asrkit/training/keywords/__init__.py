"""Teaching a keyword from clips, on the network of a bundled model."""
