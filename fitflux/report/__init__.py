"""Figures, tables and pages, drawn from a result alone.

Start with `page.render`, which lists the report's sections. Each section has a module that returns
`blocks`, and `templates` turns those into HTML. `text` is for the terminal.
"""
