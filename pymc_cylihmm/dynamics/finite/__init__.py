"""A fixed number of states."""
