"""Time-recursive DCCA, as Somers and Bertrand (2016) outline it."""
