"""From arrays to a clean longitudinal signal."""
