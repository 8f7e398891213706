"""Figures of a study over many parameters.

`atlas` holds the surfaces as they are drawn, and `slices` draws them in one world, as the page's
sliders do in others. `summaries` draws what holds over all worlds, and `observed` the worlds
themselves.
"""
