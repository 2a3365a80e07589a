"""Which columns of a sheet are which variables: one module for each family of file formats.

Start with `layout.Layout`, which each format returns, and `detect`, which tries them in order.
"""
