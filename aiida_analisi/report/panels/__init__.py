"""The figures that are better than what follows from a result's axes.

A module is named after its observable or coefficient. The first line of its docstring is the figure's title,
and `panels(result)` yields the panels. A module with a leading underscore is a helper.
"""
