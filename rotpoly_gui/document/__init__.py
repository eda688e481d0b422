"""The open project, its undo history, and the work done for it in the background."""
