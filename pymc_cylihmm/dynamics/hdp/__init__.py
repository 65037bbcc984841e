"""A learnt number of states: the paper's hierarchical Dirichlet process."""
