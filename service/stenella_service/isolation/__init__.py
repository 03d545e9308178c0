"""Child processes, whose time and memory can be limited."""
