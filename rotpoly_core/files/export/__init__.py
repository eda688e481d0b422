"""Writers of responses and of models."""
