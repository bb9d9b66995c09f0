"""How σ, the weights, S and T are chosen."""
