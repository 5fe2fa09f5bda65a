"""Video in and out: Y4M, raw YUV, containers, images and arrays."""

from lievc.video.reader import open_video
from lievc.video.source import Video
from lievc.video.writer import create_video

__all__ = ["Video", "create_video", "open_video"]
