"""Model families: what each needs, what it predicts, and its diagnostic curves as data."""
