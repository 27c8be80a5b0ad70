"""From a model to its result: `analyze` and `Succession`, and all that is worked out once failure has run its course."""
