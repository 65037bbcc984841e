"""From columns to numbers: angles, magnitudes, and the grids to which they were rounded."""
