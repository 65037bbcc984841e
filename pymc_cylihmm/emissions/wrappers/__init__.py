"""What makes a family's parameters differ by row: memory, coupling and formulas."""
