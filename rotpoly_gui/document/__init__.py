"""The open project, its undo history, and the work done for it in the background.

Start at document.py, through which every edit goes. A `Feed` (feed.py) turns its changes into a `Job` (jobs.py), and
submits that on a `Ticket` (tickets.py) to the `WorkerPool` (workers.py), whose processes (worker.py) run
worker_loop.py. changes.py runs commands and exports that way, and recovery.py keeps a copy of unsaved work. hand.py
knows whether a drag is going on, during which feeds ask for less.
"""
