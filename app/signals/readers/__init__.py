"""One reader for trip files of every supported format."""
