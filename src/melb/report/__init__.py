"""What melb found, and how it is told. Findings go in; JSON, sentences, maps and pages come out.

values, maps, assessment    what is said of one area
findings, marked            a file, a place in it, a mark and a match; a marked copy
audience                    what an outsider may see of those
view                        `melb.Report`, and its JSON
words, sentence, overlay, before, page    text, pictures and HTML
"""
