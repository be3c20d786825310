"""Fit a fixed-point controller to a budget of DSP slices. `planner` proposes, and `design` checks what it leaves."""
