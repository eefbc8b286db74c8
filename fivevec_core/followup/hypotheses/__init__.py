"""What may have made an excess. Each has a file, whose `fit` gives its ln evidence over noise."""
