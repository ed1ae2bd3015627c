"""Pictures of plain tables. Import these lazily: they load matplotlib."""
