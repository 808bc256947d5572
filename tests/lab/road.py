"""A short mobile scenario."""


def write_road(directory, statements):
    """Four poles in a row, 40 ms apart, with instances at both ends, and two cars at the west end."""
    xs = {"p1": 0, "p2": 90, "p3": 180, "p4": 270, "car1": -20, "car2": -30}
    (directory / "road.csv").write_text("id,x,y\n" + "".join(f"{n},{x},0\n" for n, x in xs.items()))
    (directory / "drive").write_text("0 -20 0 1 290 0\n0 -30 0 1 300 0\n")
    common = "network road.csv\nradio range=100 hop_delay=40\ninstances p1 p4\nsolver controllers=2 gamma=0\n"
    (directory / "road.scenario").write_text(f"{common}trace drive car1 car2\n{statements}")
    return directory / "road.scenario"
