"""Parts that float."""
