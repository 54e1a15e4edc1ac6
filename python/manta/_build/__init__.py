"""Turns a World into a Model, by tracing its parts once and handing the result to the core."""
