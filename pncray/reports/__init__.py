"""Text for people: progress, summaries and CSV."""
