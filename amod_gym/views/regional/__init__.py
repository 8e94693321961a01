"""The regional learning view: what each region sees, what its action means, and its credit."""
