"""Named arrays, and the models that they make."""
