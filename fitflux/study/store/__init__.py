"""A result on disk, written so that an interruption loses nothing.

Start with `storage`, which writes and loads the files. `folder` locks a folder and replaces its
files all at once, and `checkpoint` saves a run as it goes.
"""
