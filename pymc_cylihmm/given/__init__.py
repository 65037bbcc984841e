"""A hidden Markov model with given parameters: its draws and its likelihood."""
