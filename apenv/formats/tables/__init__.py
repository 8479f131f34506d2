"""Users' tables: their headings, units, numbers and ids."""
