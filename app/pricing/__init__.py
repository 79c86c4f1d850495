"""From claims to a rating plan, and from a driver's trips to a premium factor and its reasons."""
