"""Reports on a cleaning."""
