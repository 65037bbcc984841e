"""Draws run over rows: decoding, scores, forecasts and simulation."""
