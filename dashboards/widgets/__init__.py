"""The pieces that views are laid out from."""
