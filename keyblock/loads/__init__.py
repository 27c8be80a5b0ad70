"""From a model and its blocks to arrays of weights, water forces, loads and support."""
