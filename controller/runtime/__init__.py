"""What surrounds the core in a running controller: connections, files, tasks and the worker."""
