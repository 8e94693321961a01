"""The compact learning view: 13 features and one action for each region."""
