"""What a Station holds for the cluster: its disk, its duties as a home, hand-over and replacement."""
