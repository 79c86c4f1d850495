"""Use cases and their transactions. The API, the console and the command line are thin fronts on these."""
