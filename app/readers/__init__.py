"""From bytes to a table or a signal: one module a format, and one dispatch in `reader`."""
