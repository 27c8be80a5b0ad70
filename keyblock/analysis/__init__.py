"""From a model to its result: `analyze`, `Succession`, and all that is worked out once failure has ended."""
