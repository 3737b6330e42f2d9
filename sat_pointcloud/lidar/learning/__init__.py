"""From seeds to a model, and from a model to the warm start."""
