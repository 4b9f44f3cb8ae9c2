"""Lab Streaming Layer in and out. All use of MNE-LSL is here, and it is imported late."""
