"""Writes proof files. The format is in docs/proofs.md, and the checker in `checking/`."""
