"""What proofs and verdicts add up to. Proofs rest on this package."""
