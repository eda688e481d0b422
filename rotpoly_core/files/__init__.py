"""Reading and writing files: projects, models, measured responses and exports.

Start at reading.py, which tells a file's format and hands it to a reader in text/, arrays/, matlab/ or measured/. Every
reader fills in a `Contents` (contents.py), of which unattended.py makes a project without asking. project_format.py
reads the project file, project_writing.py writes it, and migration/ upgrades older ones. script_loops.py adds the
loops that a MATLAB script closes. export/ holds the other writers, all of which go through storage.py.
"""
