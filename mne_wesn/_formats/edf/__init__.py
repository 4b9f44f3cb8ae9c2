"""EDF and BDF, with or without the plus."""
