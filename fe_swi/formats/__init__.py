"""Text, tables, units and the files of instruments, read into plain data. No physics."""
