"""Forward solutions from files to files, one or a table of them.

Nothing is imported here, so that the command and its processes start at once.
"""
