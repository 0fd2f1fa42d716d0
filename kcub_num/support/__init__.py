"""What every layer needs: checks, errors, big numbers, threads, memory, progress, executors."""
