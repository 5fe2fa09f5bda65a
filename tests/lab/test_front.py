import lievc
from lievc.lab import front


def test_the_neighbours_of_a_preset_cover_tools_and_settings():
    neighbours = front.neighbours_of("medium")
    assert {"deblock": 0} in neighbours
    assert {"binary_depth": 3} in neighbours
    assert {"deblock": 1} not in neighbours


def test_a_hurried_search_loses_and_no_change_does_not(small_clip, tmp_path, capsys):
    with lievc.create_video(tmp_path / "clip.y4m", small_clip.format) as write:
        for frame in small_clip.frames:
            write(frame)
    plot = tmp_path / "front.svg"
    front.main(
        ["fast", str(plot), str(tmp_path / "clip.y4m"), "--try", "time_price=3e3", "--try", "deblock=1"]
    )
    percents = {line.split()[0]: float(line.split()[1][:-1]) for line in capsys.readouterr().out.splitlines()}
    assert percents["deblock=1"] == 0
    assert percents["time_price=3000"] > 5
    assert "deblock=1" in plot.read_text()
