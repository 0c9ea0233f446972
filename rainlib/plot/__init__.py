"""Pictures of the stores."""
