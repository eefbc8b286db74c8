"""The search on a CUDA card. Only `devices` imports this, and only if a card is wanted."""
