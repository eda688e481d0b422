"""The rotpoly window and command line. Importing this package loads no Qt."""
