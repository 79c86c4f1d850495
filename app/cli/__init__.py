"""The command line: thin fronts over the core, the services and the API."""
