"""What a state emits. Each family is one file, and one line in `choosing.FAMILIES`."""
