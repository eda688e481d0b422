"""What each plot, table and report shows, worked out without any toolkit."""
