"""The TOML spec: its tables, what they mean, and the module that they add up to."""
