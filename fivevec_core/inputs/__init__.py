"""What a task works on: where its data come from, and those data opened."""
