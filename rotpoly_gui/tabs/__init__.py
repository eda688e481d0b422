"""The views in the middle of the window, each with its own controls."""
