"""Pictures as arrays, and the plain processing that all share. Arrays in, arrays out."""

import os
import threading

import cv2

_forking = threading.local()


def _stop_threads() -> None:
    _forking.threads = cv2.getNumThreads()
    cv2.setNumThreads(1)


def _restore_threads() -> None:
    cv2.setNumThreads(_forking.threads)


# A forked child has none of OpenCV's threads, and would wait for ever if it tried to stop them.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_stop_threads, after_in_parent=_restore_threads, after_in_child=_restore_threads
    )
