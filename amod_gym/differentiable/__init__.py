"""A relaxed region simulator in PyTorch, through which gradients flow."""
