"""What a run needs of PyMC: its chains, its result and its final checks."""
