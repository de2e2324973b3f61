"""What a panel's answers say."""
