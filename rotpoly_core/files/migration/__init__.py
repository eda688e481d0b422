"""What earlier releases did, kept so that their files and commands give the same results.

The guesses in here are frozen: improving one would change what an old project writes as firmware. They run once, when
a file is read. An import contract keeps the rest of rotpoly out. Start at upgrading.py for a project file, and at
old_scripts.py for a script.
"""
