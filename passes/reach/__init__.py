"""Follow the sets of states of a closed loop. Proofs rest on this folder; what proposes is in `passes/exploration`."""
