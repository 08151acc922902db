"""Video, through PyAV, a frame at a time.

clip        a file's frames in turn, each as a `Shown` that gives it as a player does
looks       the frames that are worth a look as pictures
writing     a copy with other luma, by the `encoders`; for MP4 and MOV, put back by `grafting`
"""
