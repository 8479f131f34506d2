"""What is to be solved: instances, the channel, generators and the check of a plan."""
