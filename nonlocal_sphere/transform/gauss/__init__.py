"""Our transform: Ishioka's recurrence on the Gauss grid, and FFTs across vectors of rings."""
