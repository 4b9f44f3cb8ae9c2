"""MNE objects in and out, and file formats. All use of private MNE names is here."""
