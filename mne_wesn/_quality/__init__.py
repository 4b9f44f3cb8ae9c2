"""A recording before and after cleaning, and what comparing the two shows."""
