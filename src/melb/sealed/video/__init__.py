"""The mark in a video: a beacon that is the same in every frame, a clock, and no seal.

Frames go in as luma, in grey levels and as a player shows them. It knows no codec.

    writing    rehearsal (a gain for each shot) -> painter (the change to each frame)
    reading    windows (sums of frames) -> tracker (who, and where) -> timing -> stretches
"""
