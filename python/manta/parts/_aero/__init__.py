"""Parts that a moving fluid pushes on."""
