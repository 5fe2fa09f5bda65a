"""How finely each frame and superblock is coded."""
