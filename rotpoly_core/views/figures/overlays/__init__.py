"""What is added to a finished plot.

ghost.py draws frozen curves, cloud.py other members of the tolerances, ruled_out.py what the requirements forbid, and
handles.py the points that can be dragged. ../catalogue.py decides which plot gets which.
"""
