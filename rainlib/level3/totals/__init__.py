"""From overpasses to totals: rain moved across the gaps between them, and errors that add up."""
