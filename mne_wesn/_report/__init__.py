"""Pages to read: the report on a cleaning, and the index of a study."""
