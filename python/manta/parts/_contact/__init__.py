"""Parts that touch solids."""
