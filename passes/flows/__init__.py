"""Terms and differential equations over sets of states, and along single runs. Proofs rest on the enclosures."""
