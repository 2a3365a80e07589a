"""Any tower file to the tower table.

Start with `reading.read`, which takes each file through four steps:

1. `sources` finds the files and unpacks them;
2. `sheets` parses one into named columns and a clock;
3. `formats` says which columns are which variables, and `translate` renames and converts them;
4. `merge` joins the files.

`raw` averages 10 or 20 Hz samples instead, and `spec` lists what a user can tell the reader.
"""
