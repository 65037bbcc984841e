"""Which moves are made, how they are fitted to a series, and what they cost."""
