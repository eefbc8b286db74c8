"""The Panel dashboard: a shell around five views, the widgets that they share, and the server that runs them."""
