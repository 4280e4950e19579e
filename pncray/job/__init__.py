"""Job files: reading them, checking them, and resolving them into grids."""
