"""Which states are one behaviour."""
