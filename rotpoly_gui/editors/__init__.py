"""The model list, one editor for each model form over one shared table, and the parameters."""
