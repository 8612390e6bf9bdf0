"""From a sheet's cells to columns by role, in metres."""
