"""Trees, shrubs and hedges."""

import math
from dataclasses import dataclass

from training.simulator.dice import Dice
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World

FORMS = {"broadleaf": 10, "conifer": 4, "pine": 3, "smooth": 1.5, "palm": 0.6}


@dataclass(frozen=True)
class Species:
    form: str
    height: float
    spread: float  # crown radius over height
    clear: float  # share of the height with a bare stem
    density: float  # hits a metre in the foliage

    @classmethod
    def draw(cls, dice: Dice, low: float = 4, high: float = 24) -> "Species":
        form = dice.weighted(FORMS)
        height = dice.log(low, high)
        slim = form in ("conifer", "pine", "palm")
        spread = (dice.uniform(0.14, 0.26) if slim else dice.uniform(0.2, 0.48)) * min(1, 15 / height) ** 0.5
        clear = dice.uniform(0.5, 0.75) if form == "pine" else dice.uniform(0.1, 0.45)
        leafless = form == "broadleaf" and dice.chance(0.2)
        return cls(form, height, spread, clear, dice.log(0.08, 0.3) if leafless else dice.log(0.4, 2.2))


def add_tree(world: World, place: Frame, species: Species) -> None:
    dice = world.dice
    world.new_thing()
    bark, leaves = world.material(Part.STEM), world.material(Part.CROWN)
    height = species.height * dice.uniform(0.6, 1.2)
    radius = height * species.spread * dice.uniform(0.8, 1.2)
    bole, girth = height * species.clear, height * dice.uniform(0.007, 0.018)
    lean, bend = dice.gauss(0, 0.05), dice.gauss(0, 0.03)

    def stem(w: float) -> Frame:
        return place.moved(lean * w, bend * w * w / height, w)

    joints = 6 if world.close else 2
    for k in range(joints):
        low, high = (height * 0.85 * (k + end) / joints - 0.4 for end in (0, 1))
        world.rod(bark, stem(low)[:3], stem(high)[:3], girth * (1 - 0.85 * k / joints))
    if world.close:
        for _ in range(dice.count(3)):  # dead branches
            fork = stem(dice.uniform(0.4, 1) * bole).moved(turn=dice.heading())
            world.rod(
                bark, fork[:3], fork.point(radius * dice.uniform(0.1, 0.6), 0, dice.gauss(0, 0.3)), 0.015
            )
    if dice.chance(0.02):
        return  # a dead trunk, which is no pole
    depth, density = height - bole, species.density
    if species.form == "smooth":
        world.blob(leaves, stem(bole + depth / 2)[:3], radius * 0.85, depth * 0.45, density + 2)
        if dice.chance(0.3):
            return  # clipped, with no clumps standing out of it
    clumps = dice.randint(22, 45) if world.close else dice.randint(7, 13) if world.size < 220 else 5
    for k in range(clumps):
        share = (k + dice.random()) / clumps  # of the way up the crown
        if species.form == "conifer":
            size = radius * (1.1 - share) * (0.45 if world.close else 0.75)
            out, tall = radius * (1.1 - share) - size, max(size * 0.5, 1.3 * depth / clumps)
            fork = level = bole + depth * share
        elif species.form == "palm":
            size, out, tall = radius * 0.35, radius * dice.uniform(0.2, 0.8), radius * 0.15
            fork, level = height * 0.82, height * 0.88 - out * dice.uniform(-0.3, 0.5)
        else:
            size = radius * dice.uniform(0.7, 1.3) * 1.25 / clumps**0.4
            out = (
                max(radius - size * 0.7, 0)
                * math.sqrt(1 - (1.7 * share - 0.7) ** 2)
                * dice.uniform(0.5, 1.15)
            )
            tall = max(size * dice.uniform(0.55, 1), 0.7 * depth / clumps)
            level = bole + tall / 2 + (depth - tall) * share
            fork = max(bole * 0.9, min(level - out * dice.uniform(0.4, 1.5), 0.75 * height))
        tip = stem(level).moved(turn=2.4 * k + dice.random()).point(out)
        world.blob(leaves, tip, size, tall, density * (1.6 if world.close else 1))
        if world.close or (density < 0.3 and k % 2):
            world.rod(bark, stem(fork)[:3], tip, girth * dice.uniform(0.08, 0.3))


def add_shrub(world: World, place: Frame, height: float) -> None:
    dice = world.dice
    world.new_thing()
    leaves, density = world.material(Part.SHRUB), dice.log(0.8, 8)
    radius = height * dice.uniform(0.35, 0.9)
    for _ in range(dice.randint(1, 6 if world.close else 3)):
        tall = height * dice.uniform(0.3, 0.55)
        centre = place.point(dice.gauss(0, radius / 2), dice.gauss(0, radius / 2), tall * 0.85)
        world.blob(leaves, centre, radius * dice.uniform(0.5, 1), tall, density)


def add_hedge(world: World, start: Frame, length: float) -> None:
    dice = world.dice
    world.new_thing()
    leaves, clipped = world.material(Part.SHRUB), dice.chance(0.6)
    height, width, density = dice.log(0.7, 3), dice.uniform(0.6, 1.8), dice.log(2.5, 12)
    for k in range(int(length / 1.5)):
        place = world.grounded(start.moved(1.5 * k + 0.75))
        if not world.is_free(place):
            continue
        if clipped:
            world.box(leaves, place, 1.55, width, height + dice.gauss(0, 0.03), density)
        else:
            tall = height * dice.uniform(0.45, 0.8)
            world.blob(
                leaves, place.point(0, dice.gauss(0, 0.2), tall * 0.8), width / 2 + 0.6, tall, density / 2
            )


def scatter_shrubs(world: World, per_hectare: float) -> None:
    height = world.dice.log(0.6, 2.8)
    for place in world.free_places(min(per_hectare, 2e7 / world.size**2)):
        add_shrub(world, place, height * world.dice.log(0.5, 1.6))


def plant_wood(world: World, kinds: list[Species], closure: float, share: float = 1) -> None:
    """Trees in patches over a `share` of the land. `closure` is the crowns' area over the patches' area."""
    dice = world.dice
    crown = sum(math.pi * (0.9 * kind.height * kind.spread) ** 2 for kind in kinds) / len(kinds)
    patches = world.noise(dice.log(20, 100))
    threshold = sorted(patches[::16, ::16].flat)[int(share * (patches[::16, ::16].size - 1))]
    most = (7e6 if world.close else 5e7) / world.size**2 / share  # a hectare, which bounds the time
    for place in world.free_places(min(1e4 * closure / crown, most, 2500)):
        if patches[world.index(place.x, place.y)] <= threshold:
            add_tree(world, place, dice.choice(kinds))


def scatter_logs(world: World) -> None:
    dice = world.dice
    for place in world.free_places(dice.log(3, 80)):
        world.new_thing()
        radius, end = dice.log(0.05, 0.3), world.grounded(place.moved(dice.uniform(2, 9)))
        world.rod(
            world.material(Part.STEM), place.point(w=radius), end.point(w=radius * dice.log(1, 4)), radius
        )
