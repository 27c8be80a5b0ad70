"""Networks that agree with a mapped face: traces, chords, errors, and the joints that stay hidden."""
