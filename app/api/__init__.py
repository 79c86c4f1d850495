"""The HTTP front: thin routes over the services."""
