"""File formats: `opening` reads any recording, and `writing` writes it."""
