"""Parts that drive a craft."""
