"""The changes that a job can make to values before they are sampled or summarised."""
