"""From a portfolio of trips to a model."""
