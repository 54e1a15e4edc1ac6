"""What a craft is built of: masses, joints, and the points at which it is held."""
