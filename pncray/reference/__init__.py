"""The keys of job files, read from the classes that check them, and their JSON Schema."""
