"""Files that hold other files, and PDF. A reader gives every part, and judges none.

parts                          what a reader gives
archives, packages, office     ZIP and tar; the pages of Office files and books; writing those
markup, mail, web_archives     pages and drawings; mail and MHTML; WARC and Safari's archives
pdf, pdf_pages, pdf_images     the file; what each page draws; an image, out of its stream and back
"""
