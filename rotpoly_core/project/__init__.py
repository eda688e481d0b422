"""Models as they were typed, the parameters that they share, and how they are being looked at.

Start with `project.Project`, an immutable set of `drafts.Draft`s and parameters; every edit gives a new one.
`building.Builder` turns a draft into a model or a loop. `view_settings` holds what the plots show. The other modules
answer questions about a project's loops, products and signals, or make particular edits.
"""
