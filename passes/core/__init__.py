"""What every pass reads of a module: its sealed facts, and the controller as terms and layers."""
