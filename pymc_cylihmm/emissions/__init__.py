"""What a state emits: a list of streams, each a family with its wrappers."""
