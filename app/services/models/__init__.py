"""Register, fit, rescore, compare and activate models."""
