"""From what the user typed to checked, typed settings.

`commands` and `compute` declare each option once, as a field (see `reservesweep.options`). Flags,
Python's `keywords` and the keys of a `study_file` share its name, and `parsing` turns them, once,
into those frozen objects.
"""
