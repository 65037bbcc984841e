"""A chain's records in compiled code, and their upkeep."""
