"""The market: offers, penalty factor rules and advice."""
