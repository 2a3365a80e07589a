"""The tower table: its variables, its readers, site facts and screens."""
