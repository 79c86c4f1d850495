"""From bytes or arrays to a clean longitudinal signal."""
