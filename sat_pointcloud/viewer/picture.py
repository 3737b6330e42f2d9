"""A framed picture of a scan, with a title and a legend."""

from pathlib import Path

import numpy as np
import open3d as o3d
from PIL import Image, ImageDraw, ImageFont

from sat_pointcloud.core import palette
from sat_pointcloud.io import replacing
from sat_pointcloud.viewer.camera import Camera
from sat_pointcloud.viewer.colouring import Entry, Layers
from sat_pointcloud.viewer.display import Display
from sat_pointcloud.viewer.loading import load_layers
from sat_pointcloud.viewer.render import render
from sat_pointcloud.viewer.shading import brightness
from sat_pointcloud.viewer.style import Style

FONT = Path(o3d.__file__).parent / "resources" / "Roboto-Medium.ttf"
SCENE_SIZE = (1600, 1000)
MARGIN, LINE, SWATCH, GAP = 32, 38, 20, 12  # pixels
MARKER_SIZE = 15


def save_picture(scan_path: Path, png_path: Path, style: Style) -> None:
    layers = load_layers(scan_path, style)
    scene, legend = draw_scene(layers, style, SCENE_SIZE)
    subtitle = f"{len(layers.cloud):,} points, coloured by {style.mode}"
    picture = stack(
        [heading(scan_path.name, subtitle, scene.width), scene, legend_strip(legend, scene.width)]
    )
    with replacing(png_path) as draft:
        picture.save(draft, "PNG")


def draw_scene(layers: Layers, style: Style, size: tuple[int, int]) -> tuple[Image.Image, list[Entry]]:
    cloud = layers.cloud
    display = Display.of(cloud.xyz, layers.groups(), style.max_points)
    camera = Camera.framing(display.bulk(), size)
    colours, legend = layers.colour(style.mode, display.rows)
    shown = ~np.isin(cloud.labels[display.rows], style.hide)
    points = display.points[shown]
    lit = colours[shown] * brightness(points, display.spacing)[:, None]
    scene, surface = render(camera, points, lit, display.diameter)

    seeds = layers.lone_seeds()
    seeds = seeds[~np.isin(cloud.labels[seeds], style.hide)]
    pixels, depths = camera.project(cloud.xyz[seeds] - display.origin)
    for (x, y), depth, code in zip(pixels, depths, cloud.labels[seeds].tolist(), strict=True):
        if 0 <= x < scene.width and 0 <= y < scene.height:
            covered = 0 < surface[int(y), int(x)] < depth - 5 * display.diameter
            _mark(scene, int(x), int(y), palette.class_colour(code), faint=covered)
    return scene, legend


def heading(title: str, subtitle: str, width: int) -> Image.Image:
    strip = Image.new("RGB", (width, MARGIN + 2 * LINE), palette.BACKGROUND)
    pen = ImageDraw.Draw(strip)
    pen.text((MARGIN, MARGIN - 6), title, palette.TEXT, ImageFont.truetype(FONT, 34))
    pen.text((MARGIN, MARGIN + LINE + 2), subtitle, palette.FAINT_TEXT, ImageFont.truetype(FONT, 22))
    return strip


def legend_strip(legend: list[Entry], width: int) -> Image.Image:
    """Entries run from left to right, and wrap."""
    font = ImageFont.truetype(FONT, 22)
    places, x, y = [], MARGIN, LINE // 2
    for entry in legend:
        length = SWATCH + 2 * GAP + round(font.getlength(entry.name + entry.count_text))
        if x > MARGIN and x + length > width - MARGIN:
            x, y = MARGIN, y + LINE
        places.append((x, y))
        x += length + 3 * GAP
    strip = Image.new("RGB", (width, y + MARGIN + GAP), palette.BACKGROUND)
    pen = ImageDraw.Draw(strip)
    for entry, (x, y) in zip(legend, places, strict=True):
        swatch = _disc(entry.colour, SWATCH, rim=entry.colour)
        strip.paste(swatch, (x, y - SWATCH // 2), swatch)
        x += SWATCH + GAP
        pen.text((x, y), entry.name, palette.TEXT, font, anchor="lm")
        pen.text((x + font.getlength(entry.name) + GAP, y), entry.count_text, palette.FAINT_TEXT, font, "lm")
    return strip


def stack(strips: list[Image.Image]) -> Image.Image:
    return Image.fromarray(np.vstack([np.asarray(strip) for strip in strips]))


def _mark(scene: Image.Image, x: int, y: int, colour: palette.Colour, faint: bool) -> None:
    size = MARKER_SIZE // 2 if faint else MARKER_SIZE
    marker = _disc(colour, size, rim=colour if faint else palette.BACKGROUND)
    scene.paste(marker, (x - size // 2, y - size // 2), marker)


def _disc(colour: palette.Colour, size: int, rim: palette.Colour) -> Image.Image:
    """Drawn large and then reduced, since Pillow does not smooth edges."""
    large = Image.new("RGBA", (4 * size, 4 * size))
    ImageDraw.Draw(large).ellipse((0, 0, 4 * size - 1, 4 * size - 1), colour, rim, width=8)
    return large.reduce(4)
