"""Fits and rescores as durable DBOS workflows, and the worker that runs them."""
