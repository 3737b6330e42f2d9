"""From the classes of a scene's points to the labels of the whole cloud."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels.threads import picked
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.warm_start.start import WarmStart

_NOISE_CONFIDENCE = 0.9


@dataclass(frozen=True, eq=False)
class Result:
    labels: np.ndarray  # (n,) int32; a point that was left alone keeps its input label
    confidence: np.ndarray  # (n,) float32: 1 for a label kept as given, 0 for a point with no place
    report: Report

    @classmethod
    def of_scene(
        cls,
        seeded: SeededScene,
        warm: WarmStart,
        ranks: np.ndarray,
        certainty: np.ndarray,
        options: Options,
        report: Report,
    ) -> Result:
        """From (n,) arrays in the scene's order to the cloud's rows, with its duplicates and its noise."""
        cloud, prepared, free = seeded.cloud, seeded.prepared, warm.free
        codes = np.where(free, warm.codes_of(ranks), seeded.seeds)
        if prepared.is_landscape:
            unseen = seeded.unseen_ground()
            report.warnings += unseen.warnings(
                lambda point: report.place(cloud.xyz[seeded.scene.rows[point]])
            )
            certainty = unseen.doubted(certainty, free)
        unlabelled = masks.seed_codes(cloud.labels, options) < 0
        may_change = picked(free, prepared.point_of) | picked(unlabelled, prepared.rows)
        points, noisy = prepared.point_of[may_change], unlabelled[prepared.noise_rows]
        # Noise comes last, since the scene may hold some, and the last word counts.
        rows = np.r_[prepared.rows[may_change], prepared.noise_rows[noisy]]
        codes = np.r_[picked(codes, points), prepared.noise_codes[noisy]]
        certainty = np.r_[picked(certainty, points), np.full(noisy.sum(), _NOISE_CONFIDENCE, np.float32)]
        return cls.of(cloud, rows, codes, certainty, options, report)

    @classmethod
    def of(
        cls,
        cloud: Cloud,
        rows: np.ndarray,
        codes: np.ndarray,
        certainty: np.ndarray,
        options: Options,
        report: Report,
    ) -> Result:
        """Give some rows their new classes, and count the outcome. A tile's margin is not counted."""
        placed, sure = masks.finite(cloud), certainty >= options.min_confidence
        labels, confidence = cloud.labels.astype(np.int32), placed.astype(np.float32)
        labels[rows[sure]], confidence[rows] = codes[sure], certainty

        own = np.ones(len(cloud), bool) if cloud.margin is None else ~cloud.margin
        given = np.where(own & masks.usable(cloud, options), masks.seed_codes(cloud.labels, options), -1)
        report.points = int(own.sum())
        report.seeds, report.result = masks.count_codes(given), masks.count_codes(labels[own])
        report.non_finite = int((own & ~placed).sum())
        report.protected = int((own & placed & masks.protected(cloud, options)).sum())
        report.doubtful = int(own[rows[~sure]].sum())
        changed = (given >= 0) & (labels != given)
        pairs = masks.count_codes(given[changed].astype(np.int64) << 32 | labels[changed])
        report.changed = {divmod(pair, 1 << 32): count for pair, count in pairs.items()}
        return cls(labels, confidence, report)
