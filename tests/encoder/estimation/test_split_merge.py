import numpy as np
import pytest

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.lin.clustering import cluster_by_coefficients, cluster_by_points
from lievc.encoder.estimation.lin.entropy_rates import entropy
from lievc.encoder.estimation.lin.float_genetic import Evolution
from lievc.encoder.estimation.lin.node_fit import adopt
from lievc.encoder.estimation.lin.quad_tree import Node, QuadTree
from lievc.encoder.estimation.lin.split_merge import SplitMergeSystem, predict_leaves, split_and_merge
from lievc.encoder.estimation.motion_model import FREE, MotionModel
from lievc.errors import InputError


def test_entropy_is_in_bits():
    assert entropy([5, 5, -1, 2]) == 1.5


def test_the_treecode_lists_nodes_depth_first():
    tree = QuadTree(32, 32, root=32)
    first, second, *rest = tree.level(16)
    assert tree.treecode({first, *tree.children(second), *rest}) == "101000000"


def test_similar_transformations_share_a_cluster():
    models = [MotionModel.translation(x) for x in (0, 3, 0.1, 3.1, -2)]
    assert list(cluster_by_coefficients(models, 0.5)) == [0, 1, 0, 1, 2]
    assert list(cluster_by_points(models, np.array([[0, 0], [8, 8]]), 0.5)) == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("kind", FREE)
def test_leaves_tile_a_frame_of_any_size(carphone, kind):
    reference, current = (carphone.frames[index][0][20:95, 40:141] for index in (0, 4))
    leaves = split_and_merge(reference, current, kind=kind)
    covered = np.zeros(current.shape, int)
    for leaf in leaves:
        covered[leaf.region.slices] += 1
    assert (covered == 1).all()
    difference = np.abs(current - reference.astype(float)).mean()
    assert np.abs(current - predict_leaves(reference, leaves)).mean() < 0.6 * difference


def test_blocks_are_large_except_where_two_motions_meet(picture):
    reference = picture[:128, 24:152]
    current = compensate(reference, MotionModel.translation(2, 0))
    current[:, 80:] = compensate(reference, MotionModel.translation(-3, 0))[:, 80:]
    leaves = split_and_merge(reference, current)
    assert np.abs(current - predict_leaves(reference, leaves)).max() < 1e-3
    assert {Node(0, 0, 64), Node(0, 64, 64)} <= {leaf.node for leaf in leaves}
    assert len(leaves) <= 2 + 2 * (2 + 8)


def test_a_wrong_block_recovers_from_its_neighbours(picture):
    current = compensate(picture, MotionModel.translation(2, 1))
    system = SplitMergeSystem(picture, current, QuadTree(176, 144), "affine", 1.0, Evolution())
    node = Node(80, 64, 8)
    system.leaves[node] = adopt(node, system.still, (-5, 5))
    assert system.leaves[node].error > 0
    system.recover_from_neighbours()
    assert system.leaves[node].error == 0


def test_a_coarser_error_step_gives_fewer_blocks(carphone):
    pair = carphone.frames[0][0], carphone.frames[2][0]
    assert len(split_and_merge(*pair, error_step=16)) < 0.8 * len(split_and_merge(*pair))


@pytest.mark.parametrize("kind", FREE)
def test_flat_frames_stay_whole_and_noise_stays_tame(kind):
    (leaf,) = split_and_merge(np.zeros((64, 64)), np.full((64, 64), 80), kind=kind)
    assert not any(leaf.symbols)
    for leaf in split_and_merge(*np.random.default_rng(0).integers(0, 256, (2, 64, 64)), kind=kind):
        assert np.abs(leaf.model.flow(leaf.region)).max() < 48


@pytest.mark.parametrize(
    ("options", "message"), [({"root": 48}, "powers of two"), ({"error_step": 0}, "must be positive")]
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        split_and_merge(np.zeros((8, 8)), np.zeros((8, 8)), **options)
