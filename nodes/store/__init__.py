"""Where replies are kept: the interface that the front end uses, and a store in memory and on disk."""
