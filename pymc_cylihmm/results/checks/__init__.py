"""Whether the chains have mixed, and whether the model fits."""
