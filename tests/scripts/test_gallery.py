"""Every example is in the gallery, with a figure that the script can draw."""

import gallery
from PIL import Image


def test_every_example_has_its_line_and_its_figure(tmp_path, monkeypatch):
    page = (gallery.DOCS / "gallery.md").read_text("utf-8")
    examples = [path for path in (gallery.DOCS / "examples").iterdir() if path.is_file()]
    assert {path.stem for path in examples} == {fill.__name__ for fill in gallery.FIGURES}
    for path in examples:
        assert f"(examples/{path.name})" in page and f"(gallery/{path.stem}.png)" in page

    monkeypatch.setattr(gallery, "FOLDER", tmp_path)
    gallery.main(["hansen"])
    with Image.open(tmp_path / "hansen.png") as picture:
        assert len(picture.getcolors()) > 8
