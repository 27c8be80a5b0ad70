"""What the user describes: validated, immutable, free of I/O."""
