"""What a run may use and how it is watched: time, memory, threads, progress."""
