"""The moves that are added to the beam sampler."""
