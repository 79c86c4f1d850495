"""Read, export and erase one driver."""
