"""What every part of the core stands on: errors, options, stored results, kernels and random numbers."""
