"""The model's random variables and their densities."""
