"""One sub-package for each view: a `param` state that knows no widgets, and a layout that reads it."""
