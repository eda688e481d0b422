"""The rotpoly window and command line. Importing this package loads no Qt.

Start at cli.py, which runs a command or opens the window in shell/. document/ holds the open project and the workers;
editors/, tabs/ and panels/ are the left, middle and right of the window; plots/ draws figures; widgets/ has shared
parts.
"""
