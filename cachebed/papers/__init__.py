"""What `cachebed reproduce --scale paper` runs for each paper, and what it judges and draws from the runs."""
