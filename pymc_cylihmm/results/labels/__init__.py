"""Draws under one set of labels, whether of states or of regimes."""
