"""Run the closed loop from single states. It can find faults, but no proof rests on anything here."""
