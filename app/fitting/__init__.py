"""From a portfolio of trips to a model, and the study of what that model is worth."""
