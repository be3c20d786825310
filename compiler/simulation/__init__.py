"""What `vcc simulate` adds to `vcc.passes.simulation`: replays of reports, CSV and plots."""
