"""One reader for each file format. A reader fills a draft with what the file says."""
