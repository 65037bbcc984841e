"""When each row was observed, and which rows lie on a regular step."""
