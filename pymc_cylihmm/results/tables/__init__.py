"""The posterior as tables."""
