"""Reading a log: its signals, the names of its columns, and its clock."""
