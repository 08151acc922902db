"""The HTTP service, its public page and the desk. Uploads go in; answers and files come out."""
