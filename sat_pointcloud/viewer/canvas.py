"""The 3D part of a window."""

from typing import Any, NamedTuple

import numpy as np
import open3d as o3d
from open3d.visualization import gui, rendering

from sat_pointcloud.core import palette
from sat_pointcloud.viewer.camera import FIELD_OF_VIEW, Camera
from sat_pointcloud.viewer.display import Display

MARKER_GROWTH, RIM, CHANGE_GROWTH = 4, 2, 1.5  # pixels
CLOSE_UP = 120  # point spacings from the eye to a place that is flown to


class Layer(NamedTuple):
    growth: float  # pixels by which its points are wider than the cloud's
    lift: float  # the share of the way to the eye by which they are drawn nearer


class Canvas:
    def __init__(self, window: Any, display: Display) -> None:
        self.display = display
        self.point_size = 3.0
        self.widget = gui.SceneWidget()
        self.widget.scene = self._scene = rendering.Open3DScene(window.renderer)
        self.widget.enable_scene_caching(True)
        # Unlike the points, the background is darkened by the screen's gamma.
        self._scene.set_background([*np.divide(palette.BACKGROUND, 255) ** (1 / 2.2), 1])
        self._scene.view.set_post_processing(False)  # tone mapping would part the colours from the legend
        self._layers: dict[str, Layer] = {}
        self._eye = np.zeros(3)
        self.bulk = display.bulk()
        self._question: Any = None

    def draw_cloud(self, points: np.ndarray, colours: np.ndarray) -> None:
        self._draw("cloud", points, colours, Layer(growth=0, lift=0))

    def draw_changes(self, points: np.ndarray, colours: np.ndarray) -> None:
        self._draw("changes", points, colours, Layer(CHANGE_GROWTH, lift=0.005))

    def draw_markers(self, name: str, points: np.ndarray, colours: np.ndarray, on_top: bool = False) -> None:
        """Large dots with a dark rim."""
        lift = 0.5 if on_top else 0.015
        self._draw(f"{name} rim", points, np.zeros_like(colours), Layer(MARKER_GROWTH + 2 * RIM, lift))
        self._draw(name, points, colours, Layer(MARKER_GROWTH, lift + 0.01))

    def point_out(self, point: np.ndarray | None) -> None:
        """Put the question mark, which nothing can hide, at a point. None takes it away."""
        if self._question is not None:
            self.widget.remove_3d_label(self._question)
            self._question = None
        if point is not None:
            self._question = self.widget.add_3d_label(point, "?")
            self._question.color, self._question.scale = gui.Color(1, 1, 1), 2.5

    def camera(self) -> Camera:
        pose = np.array(self._scene.camera.get_model_matrix())
        # Open3D's camera looks down its own -z, with y up.
        return Camera(pose[:3, 3], (pose[:3, :3] * [1, -1, -1]).T, self._size())

    def view(self) -> tuple[np.ndarray, np.ndarray]:
        """An eye and a target, for `look` to return to."""
        camera = self.camera()
        distance = np.linalg.norm(self.widget.center_of_rotation - camera.eye)
        return camera.eye, camera.eye + distance * camera.axes[2]

    def look(self, eye: np.ndarray, target: np.ndarray) -> None:
        self.widget.look_at(target, eye, [0, 0, 1])
        self.widget.center_of_rotation = target
        self.follow_camera()

    def reset_view(self) -> None:
        bounds = o3d.geometry.AxisAlignedBoundingBox(self.bulk.min(axis=0) - 1, self.bulk.max(axis=0) + 1)
        self.widget.setup_camera(FIELD_OF_VIEW, bounds, bounds.get_center())
        self.frame(self.bulk)

    def frame(self, points: np.ndarray, bearing: tuple[float, float] | None = None) -> None:
        camera = Camera.framing(points, self._size(), bearing)
        forward, middle = camera.axes[2], (points.min(axis=0) + points.max(axis=0)) / 2
        self.look(camera.eye, camera.eye + forward * ((middle - camera.eye) @ forward))

    def fly_to(self, point: np.ndarray) -> None:
        self.look(point - self.camera().axes[2] * CLOSE_UP * self.display.spacing, point)

    def follow_camera(self) -> bool:
        """Keep point sizes and markers right as the camera moves. Returns whether it has."""
        camera = self.camera()
        if np.array_equal(camera.eye, self._eye):
            return False
        self._eye = camera.eye
        self.point_size = camera.point_size(self.display.points, self.display.diameter)
        for name, layer in self._layers.items():
            self._scene.modify_geometry_material(name, self._material(layer))
            self._lift(name, layer)
        self.widget.force_redraw()
        return True

    def _size(self) -> tuple[int, int]:
        return max(self.widget.frame.width, 1), max(self.widget.frame.height, 1)

    def _draw(self, name: str, points: np.ndarray, colours: np.ndarray, layer: Layer) -> None:
        if self._layers.pop(name, None):
            self._scene.remove_geometry(name)
        if len(points):
            positions: Any = np.ascontiguousarray(points, np.float32)
            cloud: Any = o3d.t.geometry.PointCloud(positions)
            cloud.point.colors = np.ascontiguousarray(colours / 255, np.float32)
            self._scene.add_geometry(
                name, cloud, self._material(layer), add_downsampled_copy_for_fast_rendering=False
            )
            self._lift(name, layer)
            self._layers[name] = layer
        self.widget.force_redraw()

    def _material(self, layer: Layer) -> Any:
        material = rendering.MaterialRecord()
        material.shader, material.point_size = "defaultUnlit", self.point_size + layer.growth
        return material

    def _lift(self, name: str, layer: Layer) -> None:
        """Shrunk towards the eye, markers keep their place on screen but clear the surface they lie on."""
        transform = np.diag([*[1.0 - layer.lift] * 3, 1])
        transform[:3, 3] = layer.lift * self._eye
        self._scene.set_geometry_transform(name, transform)
