"""The parts of rockets. Their z axis points to the nose."""
