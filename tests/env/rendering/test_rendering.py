import gymnasium as gym
import numpy as np
import pytest

import perishable_env as pe
from helpers import ID, LOGNORMAL, play, wavy

SHORT = {
    "values": LOGNORMAL,
    "items": [{"name": "$\\bad{$\x1b[31m", "count": 3, "horizon": {"family": "uniform", "low": 4, "high": 9}}],
}


def test_text_shows_the_prophet_only_at_the_end():
    env = pe.ProphetRegret(gym.make(ID, render_mode="ansi"))
    frames = []

    def act(observation):
        frames.append(env.render())
        return wavy(4)(observation)

    _, rewards, info = play(env, act, seed=0)
    assert not any("prophet" in frame for frame in frames)
    assert all(any(word in frame for frame in frames) for word in ("8/8", "sold from group", "departed from group"))
    assert f"{np.count_nonzero(rewards)} sold" in env.render()
    assert f"welfare {sum(rewards):.4g}; the prophet gets {info['prophet']['prophet_welfare']:.4g}" in env.render()
    assert rewards == play(gym.make(ID), wavy(4), seed=0)[1]


def test_record_video_gives_real_frames_over_two_episodes():
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordVideo(gym.make(ID, market=SHORT, render_mode="rgb_array"), "videos", lambda _: True)
    lengths = [len(play(env, lambda _: 0.2, seed)[0]) for seed in (0, 1)]
    env.close()
    for episode, length in enumerate(lengths):
        with VideoFileClip(f"videos/rl-video-episode-{episode}.mp4") as clip:
            frames = np.array(list(clip.iter_frames()), int)
        assert frames.shape == (pytest.approx(length, abs=1), 480, 800, 3)
        assert np.abs(frames[-1] - frames[0]).mean() > 1


def test_human_mode_without_a_display_prints_text(capsys):
    env = gym.make(ID, market=SHORT, render_mode="human")
    play(env, lambda _: 0, seed=0)
    env.close()
    printed = capsys.readouterr().out
    assert ("prophet's picks" in printed, "\x1b" in printed) == (True, False)
