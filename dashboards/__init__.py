"""The Panel dashboard: a shell, one sub-package per view, and the plots and widgets they share."""
