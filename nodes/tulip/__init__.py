"""A server of a Tulip cache array, and the commands of its operator."""
