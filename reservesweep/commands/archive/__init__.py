"""A study as one zip file that can be handed on, and the check that it can be computed again.

`writing` gathers the store, the `study_files` and the plugins' `code`, all passed through
`privacy`. `container` is the zip itself. `verifying` opens one, and its `comparison` says how far
the rows agree.
"""
