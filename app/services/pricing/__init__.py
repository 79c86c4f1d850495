"""Register rating plans; run, read and revise ratings."""
