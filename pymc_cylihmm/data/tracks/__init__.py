"""Animals and their positions, and the turns and steps between those."""
