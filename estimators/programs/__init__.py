"""The files that pass between Rorqual and a program, and the running of one."""
