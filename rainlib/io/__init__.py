"""URLs, file systems, HTTP, retries, locks and cache folders, and text as people save it."""
