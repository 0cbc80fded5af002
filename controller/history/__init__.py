"""Events that outlive the controller, in an SQLite file.

The journal holds all events in memory, and answers every question from there. The file is only a
copy of it, which is read at the start. So whatever happens to the disk, the controller runs on.

    rows    an event as a row, and back
    file    reading and writing rows; this may block
    keeper  keeps the file in step with the journal, and never blocks the event loop
"""
