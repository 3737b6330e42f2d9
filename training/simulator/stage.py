"""A finished world, made ready for rays."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter

from training.simulator import tracing
from training.simulator.materials import Material
from training.simulator.parts import Part
from training.simulator.world import World


class Hits(NamedTuple):
    distance: np.ndarray  # tracing.MISS where a ray met nothing
    material: np.ndarray
    cosine: np.ndarray


class Stage:
    """A wide beam sees a wire that its axis would miss, so rods are at least `thinnest` in radius.

    A camera sees no depth in foliage, so `leafiness` multiplies its density.
    """

    def __init__(self, world: World, thinnest: float = 0, leafiness: float = 1) -> None:
        self.world, self.dice = world, world.dice
        self.grass = world.material(Part.GRASS)
        self.turf = world.material(Part.SOIL, like=Part.GRASS)
        self.mud = world.material(Part.SOIL)
        self.herb_density = self.dice.log(1, 8) * leafiness
        self.leafiness = leafiness
        self.stand_depth = self.dice.log(0.03, 0.2)  # share of its height that a ray goes into a stand
        self.water_echo = self.dice.log(*world.water_echo) if self.dice.chance(0.8) else 5
        self.waterside = world.wet & ~minimum_filter(world.wet, 3)
        self.materials = Material(*np.array(world.materials).T.copy())  # a column for each property
        shapes = np.array(world.shapes, float).reshape(-1, 11)
        rods = shapes[:, 0] == tracing.ROD
        shapes[rods, 8] = np.maximum(shapes[rods, 8], thinnest)
        shapes[shapes[:, 0] >= tracing.BLOB, 10] *= leafiness
        self.boxes, self.nodes, order = tracing.build_tree(tracing.bounds_of(shapes))
        self.shapes = shapes[order]

    def cells(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        world = self.world
        i, j = np.clip((xyz[:, :2] + world.half) / world.cell + 0.5, 0, len(world.axis) - 1).astype(int).T
        return i, j

    def cast(self, origins: np.ndarray, rays: np.ndarray, reach: float) -> Hits:
        world = self.world
        origins, rays = np.ascontiguousarray(origins, float), np.ascontiguousarray(rays, float)
        scene = world.height, float(world.half), self.shapes, self.materials.opacity, self.boxes, self.nodes
        distance, material, cosine = tracing.trace(
            *scene, origins, rays, float(reach), self.dice.getrandbits(31)
        )
        land = np.flatnonzero(material == tracing.TERRAIN)
        xyz = origins[land] + rays[land] * distance[land, None]
        cells = self.cells(xyz)
        cover = world.cover[cells]
        cover[self.waterside[cells] & (xyz[:, 2] - world.height[cells] > 0.03)] = self.mud
        # Herbs are a porous layer, in which the ray may have stopped short of the soil.
        steepness = np.maximum(cosine[land], 0.2)
        short = world.herbs[cells] / steepness - self.dice.many.exponential(1 / self.herb_density, len(land))
        # A stand is closed: a ray stops near its top, or finds a gap.
        stand = world.stand[cells]
        closed, many = np.flatnonzero(stand), self.dice.many
        inside = many.exponential(self.stand_depth / self.leafiness**0.5, len(closed)).clip(max=0.7)
        stopped = many.random(len(closed)) > world.gaps[cells][closed] / self.leafiness**2
        short[closed] = stopped * (1 - inside) * world.herbs[cells][closed] / steepness[closed]
        short = np.clip(short, 0, distance[land] / 2)
        cover[short > 0] = self.turf
        tall = short * cosine[land] > world.turf_height
        cover[tall] = np.where(stand[tall], stand[tall], self.grass)
        distance[land] -= short
        material[land] = cover
        return Hits(distance, np.maximum(material, 0), cosine)
