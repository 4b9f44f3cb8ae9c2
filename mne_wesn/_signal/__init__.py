"""Covariances, linear algebra and filters, on arrays and with no MNE."""
