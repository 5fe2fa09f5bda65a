import lievc
from lievc.lab.demo_clip import render_demo_clip


def test_the_clip_moves_in_a_way_that_motion_can_follow():
    clip = render_demo_clip(96, 64, 3)
    assert lievc.compare(clip.frames[:1], clip.frames[2:], ssim=False).psnr_y < 30
    assert len(lievc.encode(clip)) < 0.6 * len(lievc.encode(clip, structure="intra"))
