"""Simulate a closed loop to propose a fault or an invariant. No proof rests on this folder."""
