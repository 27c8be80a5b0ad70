"""What an analysis found, as arrays and as tables."""
