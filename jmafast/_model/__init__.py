"""What the rest of the package shares: attributes, quantities, cells and labelled layers."""
