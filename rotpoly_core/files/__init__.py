"""Reading and writing files: projects, models, measured responses and exports.

Start at reading.py, which tells a file's format and hands it to a reader in text/, arrays/, matlab/ or measured/. Every
reader fills in a `Contents` (contents.py). project_format.py reads and writes the project file, and migration/ upgrades
older ones. script_loops.py adds the loops that a MATLAB script closes. export/ holds the writers, all of which go
through storage.py.
"""
