"""Upload, read, correct and verify trips."""
