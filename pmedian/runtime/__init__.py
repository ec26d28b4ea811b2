"""What every layer needs: arrays, the clock, compiling, threads, child processes and files."""
