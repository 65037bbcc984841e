"""Which model: its options, its priors, and the description that both become."""
