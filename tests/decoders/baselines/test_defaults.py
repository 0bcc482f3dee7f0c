"""The baselines as they run by name."""

import dataclasses

import numpy as np
import pytest

from rfcode import Dictionary, InputError
from rfcode.decoders.baselines.fbmp import Fbmp
from rfcode.decoders.registry import get_decoder
from rfcode.paper.settings import decoder


@pytest.mark.parametrize(("noise_std", "gap_db"), [(0.1, 5.0), (0.01, 1.7), (0.001, 1.0)])
def test_is_close_to_least_squares_on_the_true_support(make_problem, name, noise_std, gap_db):
    problem = make_problem(noise_std, blocks=48)
    oracle = np.zeros(problem.truth.shape)
    for block, active in enumerate(problem.truth != 0):
        columns = problem.dictionary.matrix[:, active]
        oracle[block, active] = np.linalg.lstsq(columns, problem.observations[block])[0]
    if name == "iba" and noise_std == 0.1:
        gap_db = 7.5  # it underestimates heavy noise
    found = problem.solve(get_decoder(name))
    assert 10 * np.log10(problem.error(found) / problem.error(oracle)) < gap_db


def test_is_exact_without_noise(make_problem, name):
    problem = make_problem(0.0, blocks=12)
    np.testing.assert_allclose(problem.solve(get_decoder(name)), problem.truth, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scale_does_not_matter(make_problem, name, scale):
    problem = make_problem(0.01, blocks=8, rows=64)
    scaled = problem._replace(
        observations=scale * problem.observations, noise_std=scale * problem.noise_std
    )
    solver = get_decoder(name)
    np.testing.assert_allclose(scaled.solve(solver) / scale, problem.solve(solver), atol=1e-6)


def test_a_block_does_not_depend_on_its_batch(make_problem, name):
    dictionary, _, observations, _ = make_problem(0.01, blocks=5, rows=64)
    observations *= np.logspace(-2, 2, 5)[:, None]
    noise_std = np.array([1e-4, 0.01, 0.01, 0.03, 1.0])
    solver = get_decoder(name)
    together = solver.solve(dictionary, observations, noise_std)
    for block in range(5):
        alone = solver.solve(dictionary, observations[[block]], noise_std[[block]])
        np.testing.assert_allclose(alone[0], together[block], rtol=1e-6, atol=1e-9)


def awkward_matrices():
    rng = np.random.default_rng(3)
    wide = rng.standard_normal((12, 24))
    return {
        "one by one": np.array([[2.0]]),
        "one row": rng.standard_normal((1, 9)),
        "two rows": rng.standard_normal((2, 30)),
        "identity": np.eye(8),
        "square": rng.standard_normal((12, 12)),
        "duplicates": np.hstack([wide, wide, -wide]),
        "repeated identity": np.hstack([np.eye(6), np.eye(6)]),
        "zero column": np.hstack([np.zeros((12, 1)), wide]),
    }


@pytest.mark.parametrize("kind", awkward_matrices())
@pytest.mark.parametrize("noise_share", [1e-13, 0.01, 100.0])
def test_degenerate_problems_give_sane_results(name, kind, noise_share):
    dictionary = Dictionary(awkward_matrices()[kind])
    dense = np.random.default_rng(4).standard_normal((2, dictionary.rows))
    observations = np.vstack([dense, np.ones(dictionary.rows), dictionary.transpose[-1]])
    norms = np.linalg.norm(observations, axis=1)
    for solver in (get_decoder(name), decoder(name, dictionary.atoms, noise_share)):
        found = solver.solve(dictionary, observations.copy(), noise_share * norms)
        assert found.shape == (4, dictionary.atoms)
        misfits = np.linalg.norm(observations - found @ dictionary.transpose, axis=1)
        assert (misfits <= 1.001 * norms).all()
        assert np.abs(found[:, ~dictionary.matrix.any(axis=0)]).max(initial=0) < 1e-9


def test_every_numeric_setting_is_checked(name):
    solver = Fbmp(impulse_rate=0.1, impulse_std=1.0) if name == "fbmp" else get_decoder(name)
    for field in dataclasses.fields(solver):
        if field.type is not bool:
            for bad in (-1, np.nan, "3"):
                with pytest.raises(InputError, match=field.name):
                    dataclasses.replace(solver, **{field.name: bad})


def test_fbmp_refuses_half_a_prior():
    with pytest.raises(InputError, match="together"):
        Fbmp(impulse_rate=0.1)
