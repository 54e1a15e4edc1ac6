"""Stock parts against published cases, real flights and other simulators. `python -m validation` runs them all."""
