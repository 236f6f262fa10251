"""Sample time against the host's time: rates, gaps and stalls."""
