"""What every pass uses: the module's sealed facts, the controller as terms and layers, and the run's limits."""
