"""The catalogue: the names of parameters and products, and the rules that recognise them."""
