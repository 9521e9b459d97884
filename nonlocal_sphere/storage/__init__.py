"""The run directory: writing it safely, and reading it back."""
