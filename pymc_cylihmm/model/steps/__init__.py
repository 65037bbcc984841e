"""The step methods."""
