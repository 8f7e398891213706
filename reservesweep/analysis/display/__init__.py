"""What is shown to people: `blocks` describes it once, and each other module renders it one way.

The page renders the same blocks as HTML, in `report/page.html.jinja`.
"""
