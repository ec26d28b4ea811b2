"""What a run reports, how that becomes a `Result`, and how a result is shown."""
