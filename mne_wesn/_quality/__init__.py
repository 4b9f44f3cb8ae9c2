"""A recording before and after cleaning: measures, leftovers, verdict and report."""
