"""The benchmark library: `python -m problems --help` lists its tables."""
