"""Colours, as red, green and blue from 0 to 255."""

import colorsys

import numpy as np

Colour = tuple[int, int, int]

BACKGROUND = (22, 26, 33)
TEXT = (232, 235, 240)
FAINT_TEXT = (150, 158, 170)
NEUTRAL = (190, 193, 200)
SUGGESTION = (255, 40, 220)
PLACE = (255, 255, 255)

# ASPRS prescribes no colours. These follow the custom: brown ground, green plants, red roofs, blue water.
CLASS_COLOURS = {
    0: NEUTRAL,
    1: NEUTRAL,
    2: (205, 170, 120),
    3: (205, 240, 145),
    4: (130, 210, 65),
    5: (40, 160, 90),
    6: (235, 80, 60),
    7: (235, 85, 180),
    8: (250, 150, 40),
    9: (55, 130, 235),
    10: (150, 95, 70),
    11: (115, 120, 135),
    12: (235, 200, 235),
    13: (255, 245, 160),
    14: (255, 220, 30),
    15: (255, 145, 20),
    16: (255, 130, 175),
    17: (175, 115, 245),
    18: (110, 240, 235),
    64: (60, 190, 255),
}

HEIGHT_RAMP = [(70, 70, 170), (45, 145, 190), (80, 200, 140), (235, 220, 90), (250, 120, 70)]
CONFIDENCE_RAMP = [(215, 40, 60), (245, 120, 60), (250, 205, 100), (160, 205, 210), (90, 145, 205)]
GREY_RAMP = [(60, 60, 60), (108, 108, 108), (157, 157, 157), (206, 206, 206), (255, 255, 255)]
CHANGE_COLOURS = [(255, 60, 60), (40, 130, 255), (255, 205, 0), (0, 205, 120), (255, 130, 0), (190, 80, 255)]


def class_colour(code: int) -> Colour:
    if code in CLASS_COLOURS:
        return CLASS_COLOURS[code]
    if code < 0:
        return NEUTRAL
    # Steps of the golden ratio keep the hues of neighbouring codes far apart.
    red, green, blue = colorsys.hsv_to_rgb((0.618034 * code + 0.42) % 1, 0.62, 0.95)
    return round(255 * red), round(255 * green), round(255 * blue)


def class_colours(labels: np.ndarray) -> np.ndarray:
    codes, index = np.unique(labels, return_inverse=True)
    return np.array([class_colour(code) for code in codes.tolist()], np.float32).reshape(-1, 3)[index]
