"""The array as the HTTP front end meets it: where a request goes, and the store that answers it."""
