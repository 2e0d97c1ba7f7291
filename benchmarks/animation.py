"""Makes docs/live.gif, the README's animation: a live lab in virtual time, at four times its speed."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.live import browser_tabs, live_lab

TARGET = Path(__file__).parents[1] / "docs" / "live.gif"
FIRST_S, LAST_S, STEP_S, SPEED = 27, 64, 1, 4
CLICKS = {29: "#more", 39: "#codel", 47: "#none", 52: "#kill", 58: "#restart"}
COLOURS, MOST_BYTES = 32, 700_000


def screenshots() -> list[Image.Image]:
    shots = []
    with (
        tempfile.TemporaryDirectory() as folder,
        live_lab("--engine=virtual", "--no-open", "--out", folder) as lab,
        browser_tabs() as open_tab,
    ):
        page = open_tab(lab.address)
        for second in range(FIRST_S, LAST_S + 1, STEP_S):
            lab.until(lambda frame, second=second: frame["at_s"] >= second)
            if button := CLICKS.get(second):
                page.click(button)
            shots.append(page.screenshot())
    return [Image.open(io.BytesIO(shot)).convert("RGB") for shot in shots]


def main() -> None:
    shots = screenshots()
    # One palette for all, so that what stands still costs nothing.
    some = shots[::4]
    sheet = Image.new("RGB", (shots[0].width, shots[0].height * len(some)))
    for row, shot in enumerate(some):
        sheet.paste(shot, (0, row * shot.height))
    palette = sheet.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=4)
    first, *rest = (shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots)
    first.save(
        TARGET, save_all=True, append_images=rest, duration=1000 * STEP_S // SPEED, loop=0, optimize=True
    )
    print(f"{TARGET}: {len(shots)} frames, {(size := TARGET.stat().st_size):,} bytes")
    if size > MOST_BYTES:
        raise SystemExit(f"that is over {MOST_BYTES:,}")


if __name__ == "__main__":
    main()
