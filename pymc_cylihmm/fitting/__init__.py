"""A run from its start to a converged result."""
