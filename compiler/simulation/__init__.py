"""What `vcc simulate` adds to `vcc.passes.simulation`: formats for an unproved controller, and replays of reports."""
