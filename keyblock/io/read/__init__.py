"""Readers of the files that a model names."""
