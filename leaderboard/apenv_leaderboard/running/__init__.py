"""From a suite to stored rows: jobs, worker processes and clusters."""
