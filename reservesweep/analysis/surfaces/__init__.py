"""Each model's error as a smooth function of the parameters, and the answers that follow from it.

A world with a few replicates says little alone, so the worlds of a study are fitted together.
`observations` reads them, `space` gives the terms, `regression` fits those, and `errors` joins
the three. `overall`, `sensitivity` and `boundary` are the answers.
"""
