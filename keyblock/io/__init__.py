"""Readers, writers and the report."""
