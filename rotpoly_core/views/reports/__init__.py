"""Verdicts, margins and operation counts in words.

Start at report.py, which turns one channel's findings (findings.py) into `Line`s; mimo.py does so for all channels at
once. panel.py arranges the lines for the side panel, and analysis_text.py for `rotpoly analyze`. The other modules each
add the lines of one subject, such as tolerances or requirements.
"""
