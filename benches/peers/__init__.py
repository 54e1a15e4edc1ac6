"""The reference quadcopter in other tools: baselines for speed, and oracles for the tests."""
