"""Tables with a header: a row for each cell, transaction, claim, or claim and valuation.

A `table` may be `stacked` from several files, unpivoted from a column for each period, and
`joined` to a table of claims. Its columns get `roles`, its rows become `records`, and `forms`
decides what those are.
"""
