"""What all packages share: errors, limits, arrays, progress, threads, wording and `Table`."""
