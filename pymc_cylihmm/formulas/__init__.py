"""What a parameter depends on: formulas, and the design matrices that they make."""
