"""Everything that is computed from a stored result."""
