"""What every layer uses: errors, size limits, checks of arguments, extras and progress bars."""
