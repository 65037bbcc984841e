"""What is refused in the data, and what is warned of."""
