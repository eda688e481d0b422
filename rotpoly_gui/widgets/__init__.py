"""Small widgets and the colours that the rest of the window shares."""
