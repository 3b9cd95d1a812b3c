"""Array kernels for Markov chains, with their reverse rules. They know no models or files."""
