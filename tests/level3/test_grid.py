from rainlib.level3.grid import Grid


def test_centres_are_clean_and_ascending():
    grid = Grid(0.1, 60)
    assert grid.shape == (1200, 3600)
    assert grid.lat.tolist() == [n / 100 for n in range(-5995, 6000, 10)]
    assert grid.lon.tolist() == [n / 100 for n in range(-17995, 18000, 10)]
    assert Grid(5, 2.5).lat.tolist() == [0]
