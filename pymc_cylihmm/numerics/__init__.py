"""Compilation, special functions, variates, vector lanes and quadrature."""
