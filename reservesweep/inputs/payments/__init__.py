"""From the rows of a claim-level table to datasets.

`histories` puts each claim's rows in order. By the rules of one of the `forms` they become
`movements` of paid, case reserve and status, which `panel` cuts at the valuation. `build` leads
through these steps.
"""
