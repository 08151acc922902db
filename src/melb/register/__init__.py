"""The register. Its truth is files that are written once; all else is a cache of them.

store, overview     what the rest of melb asks and enters
removal, upkeep     the bin and erasure; checking, merging and migrating
search, index       finding a picture by its content; `shelf` holds the older ones, mapped
journal, pictures   the files, in step with the `catalogue`; `legacy` reads versions 1 and 2
records, vault      what those files say, and how they are encrypted; `layout` is where they lie
"""
