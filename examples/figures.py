"""Where the studies' figures go."""

from pathlib import Path

from matplotlib import pyplot

OUTPUT = Path(__file__).parent / "output"


def save(figure, folder, name):
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    pyplot.close(figure)
    print(f"Drew {folder / name}.png")
