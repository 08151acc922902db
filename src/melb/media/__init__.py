"""What files hold. Bytes go in and frames come out; frames go back in, and bytes come out.

It reads and writes, and marks nothing. `formats` and `kinds` tell what a file is, `viewing` gives a
picture's frames, and `contents` every picture of a document or a video.
"""
