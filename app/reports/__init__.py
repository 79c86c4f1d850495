"""Self-contained HTML reports for actuaries. Their plots need the `reports` extra."""
