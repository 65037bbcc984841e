"""One distribution a file. Each is also one line in `choosing.FAMILIES`."""
