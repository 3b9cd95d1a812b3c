"""Array kernels for Boolean formulas, with their reverse rules. They know no models or files."""
