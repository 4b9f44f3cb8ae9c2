"""Finding blinks and ocular sources, by one rule for each."""
