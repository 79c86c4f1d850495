"""What a model is worth: the classification study, the backtest, comparison and drift."""
