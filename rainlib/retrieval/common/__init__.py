"""What several algorithms use. No algorithm imports from another's package."""
