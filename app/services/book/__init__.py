"""All drivers and trips at once: rankings and the overview."""
