"""What the paper's model predictive controllers share."""
