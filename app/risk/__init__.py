"""From a clean signal to a score."""
