"""What is to be solved: instances, distances, the channel, and the check of a plan."""
