"""The parts of satellites."""
