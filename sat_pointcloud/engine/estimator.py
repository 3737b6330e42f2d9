"""SaT as a scikit-learn estimator, for points in any number of dimensions."""

from __future__ import annotations

import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.engine.auto_beta import run_with_auto_beta
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.poisson import poisson_scores, unreachable
from sat_pointcloud.engine.sat import Partition, smooth_and_threshold
from sat_pointcloud.engine.space import FeatureSpace
from sat_pointcloud.engine.validation import check_parameters, checked_prior, encode_seeds
from sat_pointcloud.engine.warm_start import (
    as_shares,
    balanced,
    classifier_scores,
    given_scores,
    one_hot,
    svm_scores,
)
from sat_pointcloud.kernels.threads import thread_limit


class SaTClassifier(ClassifierMixin, BaseEstimator):
    """Semi-supervised classification by smoothing and thresholding (SaT) on a neighbour graph.

    Parameters
    ----------
    n_neighbors : int or "auto", default="auto"
        Neighbours joined to each point. Fewer suit thin, winding classes; more suit noisy ones.
        "auto" takes 15, or up to 30 where many points lie in three dimensions or fewer.
    weights : {"zmp", "gaussian", "cosine", "precomputed"}, default="zmp"
        Edge weights. "zmp" (Zelnik-Manor and Perona) adapts to the local density. With "precomputed",
        X holds non-negative affinities, sparse or dense, with one column for each point given to `fit`.
    sigma : float, default=None
        Width of the weights. For "zmp", a multiple of each point's distance to its farthest neighbour;
        None takes 0.35 with many seeds and up to 1 with few. For "gaussian", a distance; None takes
        the median distance between neighbours.
    n_components : int, "auto" or None, default="auto"
        Principal components in which neighbours are sought. "auto" keeps those that stand above the
        noise, and None uses the features as they are.
    init : {"poisson", "svm", "random"}, classifier or array of shape (n_samples, n_classes)
        The warm start: Poisson learning (the default), a linear SVM, random labels, a classifier to
        fit to the seeds, or scores with columns in the order of `classes_`.
    class_prior : array of shape (n_classes,), default=None
        Relative sizes of the classes, if known. The warm start is tilted to match them.
    alpha : float, default=1.0
        Weight of the quadratic smoothing term, beside total variation.
    beta : float or "auto", default="auto"
        Pull towards the warm start in the first round. Too small a value lets one class take
        everything; "auto" finds a small one that does not.
    tol : float, default=0.01
        Each smoothing stops once its objective is provably within this fraction of the minimum.
    max_iter : int, default=200
        Each smoothing stops after this many steps at the latest.
    random_state : int, RandomState or None, default=None
        Seeds ``init="random"``. All else is deterministic.
    threads : int, default=None
        Threads for the search and the solver. None uses every core.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    transduction_ : ndarray of shape (n_samples,)
        The class of each point given to `fit`. Seeds keep theirs.
    label_distributions_ : ndarray of shape (n_samples, n_classes)
        Smoothed scores of the last round. Rows sum to 1, but are not calibrated probabilities.
    graph_ : sparse array of shape (n_samples, n_samples)
        The affinities. Fit to it with ``weights="precomputed"`` to try other seeds without a search.
    history_ : list
        One entry a round, with its `beta` and the number of labels it `changed`.
    n_iter_ : int
        The number of rounds.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_digits
    >>> X, truth = load_digits(return_X_y=True)
    >>> y = np.where(np.arange(len(truth)) < 50, truth, -1)
    >>> model = SaTClassifier().fit(X, y)
    >>> bool(np.mean(model.transduction_ == truth) > 0.9)
    True
    """

    def __init__(
        self,
        *,
        n_neighbors: int | Literal["auto"] = "auto",
        weights: Literal["zmp", "gaussian", "cosine", "precomputed"] = "zmp",
        sigma: float | None = None,
        n_components: int | Literal["auto"] | None = "auto",
        init: Literal["poisson", "svm", "random"] | BaseEstimator | ArrayLike = "poisson",
        class_prior: ArrayLike | None = None,
        alpha: float = 1.0,
        beta: float | Literal["auto"] = "auto",
        tol: float = 1e-2,
        max_iter: int = 200,
        random_state: int | np.random.RandomState | None = None,
        threads: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.sigma = sigma
        self.n_components = n_components
        self.init = init
        self.class_prior = class_prior
        self.alpha = alpha
        self.beta = beta
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.threads = threads

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Classify every row of X. In y, -1 marks the rows that have no label."""
        check_parameters(self.get_params(deep=False))
        data, targets = self._validated(X, y=y)
        self.classes_, seeds = encode_seeds(targets)
        prior = checked_prior(self.class_prior, len(self.classes_))
        with thread_limit(self.threads):
            scores = self._start_without_graph(data, seeds)
            graph = self._build_graph(data, seeds)
            if scores is None:
                scores = one_hot(self._poisson_ranks(graph, seeds, prior), len(self.classes_))
            elif prior is not None:
                scores = balanced(scores, prior)
            partition = self._smooth_and_threshold(graph, scores, seeds, prior)
        self.graph_ = graph.to_matrix() / 2
        self.transduction_ = self.classes_[partition.labels]
        self.label_distributions_ = as_shares(partition.scores)
        self.history_ = partition.rounds
        self.n_iter_ = len(partition.rounds)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Scores of new points: a weighted mean of `label_distributions_` over their neighbours."""
        check_is_fitted(self, "transduction_")
        data = self._validated(X, reset=False)
        with thread_limit(self.threads):
            affinities = data if self._space is None else self._space.affinities(data)
        return as_shares(affinities @ self.label_distributions_)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Classes of new points. For the points given to `fit`, read `transduction_`."""
        ranks = self.predict_proba(X).argmax(axis=1)
        return self.classes_[ranks]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.pairwise = inputs.sparse = inputs.positive_only = self.weights == "precomputed"
        return tags

    def _validated(self, X: ArrayLike, **arguments: Any) -> Any:
        is_graph = self.weights == "precomputed"
        formats = "csr" if is_graph else False
        checked = validate_data(self, X, accept_sparse=formats, dtype=[np.float64, np.float32], **arguments)
        if is_graph:
            check_non_negative(checked[0] if "y" in arguments else checked, "SaTClassifier as affinities")
        return checked

    def _start_without_graph(self, data: np.ndarray, seeds: np.ndarray) -> np.ndarray | None:
        """Any warm start but Poisson learning. It comes first, so that a bad one fails before the search."""
        name, class_count = self.init if isinstance(self.init, str) else None, len(self.classes_)
        if name == "poisson":
            return None
        if name == "random":
            return one_hot(
                check_random_state(self.random_state).randint(class_count, size=len(seeds)), class_count
            )
        if name is None and not hasattr(self.init, "fit"):
            return given_scores(self.init, len(seeds), class_count)
        if self.weights == "precomputed":
            raise SatpcError(
                "A precomputed graph has no features for init to learn from; pass its scores instead."
            )
        if name == "svm":
            return svm_scores(data, seeds, class_count)
        return classifier_scores(self.init, data, seeds, class_count)

    def _build_graph(self, data: np.ndarray, seeds: np.ndarray) -> Graph:
        self._space: FeatureSpace | None = None
        if self.weights != "precomputed":
            self._space = FeatureSpace(data, seeds, self.n_neighbors, self.n_components, self.weights)
            return self._space.graph(data, seeds, self.sigma)
        if data.shape[0] != data.shape[1]:
            raise SatpcError(
                f"A precomputed graph must be square, not {data.shape}; or choose other weights."
            )
        return Graph.from_matrix(sparse.csr_array(data))

    def _poisson_ranks(self, graph: Graph, seeds: np.ndarray, prior: np.ndarray | None) -> np.ndarray:
        scores = poisson_scores(graph, seeds, len(self.classes_))
        stranded = unreachable(graph, seeds)
        if stranded.any() and self._space is not None:
            scores[stranded] = scores[self._space.nearest_outside(stranded)]
        elif stranded.any():
            scores[stranded] = scores[seeds >= 0].mean(axis=0)
            message = f"{stranded.sum()} points have no path to a seed; label one in each piece of the graph."
            warnings.warn(message, stacklevel=3)
        return (scores if prior is None else balanced(scores, prior)).argmax(axis=1)

    def _smooth_and_threshold(
        self, graph: Graph, scores: np.ndarray, seeds: np.ndarray, prior: np.ndarray | None
    ) -> Partition:
        def run(beta: float) -> Partition:
            return smooth_and_threshold(
                graph, scores, seeds, alpha=self.alpha, beta=beta, tolerance=self.tol, max_steps=self.max_iter
            )

        if self.beta != "auto":
            return run(self.beta)
        is_poisson = isinstance(self.init, str) and self.init == "poisson"
        guess = scores.argmax(axis=1) if is_poisson else self._poisson_ranks(graph, seeds, prior)
        return run_with_auto_beta(run, graph, guess, scores)
