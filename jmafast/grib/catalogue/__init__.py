"""What parameters and products are called, and how each is recognised."""
