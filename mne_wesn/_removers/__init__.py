"""The artifact removers and the contract they share."""
