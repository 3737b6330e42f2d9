"""Draw points into an image, with no display."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import open3d as o3d
from PIL import Image

from sat_pointcloud.core.palette import BACKGROUND
from sat_pointcloud.viewer.camera import Camera
from sat_pointcloud.viewer.isolation import renderer_error

OVERSAMPLING = 2
OUTLINE = 0.3  # how much a point darkens beside a nearer one


def render(
    camera: Camera, points: np.ndarray, colours: np.ndarray, diameter: float
) -> tuple[Image.Image, np.ndarray]:
    """Draw each point `diameter` metres wide. Colours run from 0 to 255.

    Returns the image and each pixel's depth, which is 0 where nothing is drawn.
    """
    if not len(points):
        return Image.new("RGB", camera.size, BACKGROUND), np.zeros(camera.size[::-1])
    with _hidden_window(camera.size) as visualizer:
        # A screen may limit the window, or double it. Draw as large as fits in what we got, and crop.
        height, width = np.shape(visualizer.capture_depth_float_buffer(do_render=True))
        scale = min(width / camera.size[0], height / camera.size[1])
        size = round(scale * camera.size[0]), round(scale * camera.size[1])
        large = Camera(camera.eye, camera.axes, size)
        point_size = large.point_size(points, diameter)
        _aim(visualizer, large, (width, height), points, colours, point_size)
        left, top = (width - size[0]) // 2, (height - size[1]) // 2
        crop = np.s_[top : top + size[1], left : left + size[0]]
        image = 255 * np.array(visualizer.capture_screen_float_buffer(do_render=True))[crop]
        depth = np.array(visualizer.capture_depth_float_buffer(do_render=True))[crop]
    image *= _eye_dome_light(depth, diameter, reach=max(1, round(point_size / 3)))[..., None]
    image[depth == 0] = BACKGROUND
    smooth = Image.fromarray(image.round().astype(np.uint8)).resize(camera.size, Image.Resampling.LANCZOS)
    return smooth, np.asarray(Image.fromarray(depth).resize(camera.size, Image.Resampling.NEAREST))


@contextmanager
def _hidden_window(size: tuple[int, int]) -> Iterator[Any]:
    if sys.platform == "linux":
        # Open3D then draws through EGL, where no screen limits the picture's size.
        os.environ.pop("DISPLAY", None)
        os.environ.pop("WAYLAND_DISPLAY", None)
    visualizer = o3d.visualization.Visualizer()
    if not visualizer.create_window(
        width=OVERSAMPLING * size[0], height=OVERSAMPLING * size[1], visible=False
    ):
        raise renderer_error("found nothing to draw with")
    yield visualizer
    visualizer.destroy_window()


def _aim(
    visualizer: Any,
    camera: Camera,
    window: tuple[int, int],
    points: np.ndarray,
    colours: np.ndarray,
    point_size: float,
) -> None:
    """Put the points in the window, with the camera's frame in its middle."""
    width, height = window
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points.astype(np.float64)))
    cloud.colors = o3d.utility.Vector3dVector(colours.astype(np.float64) / 255)
    visualizer.add_geometry(cloud)
    visualizer.get_render_option().point_size = point_size

    pinhole = o3d.camera.PinholeCameraParameters()
    pinhole.intrinsic = o3d.camera.PinholeCameraIntrinsic(
        width, height, camera.focal, camera.focal, (width - 1) / 2, (height - 1) / 2
    )
    pinhole.extrinsic = np.vstack([np.column_stack([camera.axes, -camera.axes @ camera.eye]), [0, 0, 0, 1]])
    view, distance = visualizer.get_view_control(), float(np.linalg.norm(camera.eye))
    view.convert_from_pinhole_camera_parameters(pinhole, allow_arbitrary=True)
    view.set_constant_z_near(distance / 100)
    view.set_constant_z_far(distance * 100)


def _eye_dome_light(depth: np.ndarray, diameter: float, reach: int) -> np.ndarray:
    """Darken each pixel by how far it lies behind its neighbours, which outlines every object."""
    padded = np.pad(np.where(depth > 0, depth, np.inf), reach, mode="edge")
    height, width = depth.shape
    behind = np.zeros_like(depth)
    for row, column in (0, reach), (2 * reach, reach), (reach, 0), (reach, 2 * reach):
        step = depth - padded[row : row + height, column : column + width]
        behind += np.clip(step / (4 * diameter), 0, 1)
    return (1 - OUTLINE) ** behind
