from protocols import spinning


def test_it_gives_what_turns_up_while_it_looks(monkeypatch):
    monkeypatch.setattr(spinning, "SPIN_S", 60)
    looks = iter([[], [], ["answer"]])
    assert spinning.Spinner()(lambda _: next(looks)) == ["answer"]


def test_it_all_but_stops_looking_for_a_peer_that_is_always_slow(monkeypatch):
    monkeypatch.setattr(spinning, "SPIN_S", -1)
    spin, looks = spinning.Spinner(), []
    assert not any(spin(lambda _: looks.append(1) or []) for _ in range(1000))
    assert 0 < len(looks) < 15
